"""US counties that were recoded or redrawn, so that a table and a map of different years disagree."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from lexismap.errors import listing
from lexismap_data.boundaries.matching import folded

# The same ground under an old code and a new: Dade, Wade Hampton, Shannon and Kobuk.
_RECODED = {"12025": "12086", "02270": "02158", "46113": "46102", "02140": "02188"}


@dataclass(frozen=True)
class _Change:
    before: tuple[str, ...]
    after: tuple[str, ...]
    story: str
    names: tuple[str, ...] = ()


_CHANGES = (
    _Change(
        tuple(f"09{number:03}" for number in range(1, 16, 2)),
        tuple(f"09{number}" for number in range(110, 191, 10)),
        "In 2022 Connecticut's eight counties gave way to nine planning regions, whose borders cross theirs",
        ("planningregion",),
    ),
    _Change(
        ("02261",),
        ("02063", "02066"),
        "In 2019 Valdez-Cordova, Alaska (02261), was split into Chugach (02063) and Copper River (02066)",
        ("chugach", "copperriver", "valdezcordova"),
    ),
    _Change(
        ("02201", "02280"),
        ("02198", "02195", "02275"),
        "In 2008 Prince of Wales-Outer Ketchikan (02201) and Wrangell-Petersburg (02280), Alaska, were redrawn as "
        "02195, 02198, 02275 and a part of 02130",
        ("outerketchikan", "wrangellpetersburg"),
    ),
    _Change(
        ("02231", "02232"),
        ("02105", "02230", "02282"),
        "Skagway-Yakutat-Angoon, Alaska (02231), was split into Yakutat (02282) and 02232 in 1992, and that into "
        "Hoonah-Angoon (02105) and Skagway (02230) in 2007",
        ("skagwayhoonah", "skagwayyakutat"),
    ),
    _Change(("02010",), ("02013", "02016"), "In 1987 the Aleutian Islands (02010) were split into 02013 and 02016"),
    _Change(("51515",), (), "In 2013 Bedford city, Virginia (51515), became a part of Bedford County (51019)"),
    _Change(("51560",), (), "In 2001 Clifton Forge, Virginia (51560), became a part of Alleghany County (51005)"),
    _Change(("51780",), (), "In 1995 South Boston, Virginia (51780), became a part of Halifax County (51083)"),
    _Change(("30113",), (), "In 1997 Yellowstone National Park, Montana (30113), was divided between 30031 and 30067"),
    _Change((), ("08014",), "In 2001 Broomfield, Colorado (08014), was formed from 08001, 08013, 08059 and 08123"),
)
CHANGED = frozenset([*_RECODED, *(code for change in _CHANGES for code in (*change.before, *change.after))])


def fips(label: str) -> str:
    return folded(label).zfill(5)


def with_other_codes(spellings: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """A recoded county answers to both its codes, unless the map has a shape for each."""
    other = _RECODED | {new: old for old, new in _RECODED.items()}
    present = {fips(label) for labels in spellings.values() for label in labels}
    return {
        area: [*labels, *(other[code] for code in map(fips, labels) if code in other and other[code] not in present)]
        for area, labels in spellings.items()
    }


def redrawn(unmatched: Collection[str]) -> dict[str, list[str]]:
    """For each change that explains some of the unmatched ids, a problem and those ids."""
    found = {}
    for change in _CHANGES:
        codes = {*change.before, *change.after}
        own = [label for label in unmatched if fips(label) in codes or any(n in folded(label) for n in change.names)]
        if own:
            problem = (
                f"{change.story}. The map is from the other side of that change, and has no {listing(own, 9)}. "
                "Give a map of the same year as the table, or leave out the rows of the areas that changed."
            )
            found[problem] = own
    return found
