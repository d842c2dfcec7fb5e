"""Which of a map's areas each id of a table means."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from lexismap.errors import counted, listing
from lexismap_data.boundaries.codes import Recoding, recoding

_CANDIDATES, _LEAST_LIKENESS, _MOST_SEARCHES = 3, 60, 300
# Letters that Unicode does not split into a base and an accent.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "ħ": "h", "æ": "ae", "œ": "oe", "þ": "th"})


@dataclass(frozen=True, kw_only=True)
class Matching:
    """`matched` goes from the table's ids to the map's. The unmatched of each side come with the other's nearest."""

    matched: Mapping[str, str] = field(default_factory=dict)
    unmatched_table: Mapping[str, Sequence[str]] = field(default_factory=dict)
    unmatched_map: Mapping[str, Sequence[str]] = field(default_factory=dict)
    left_out: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    problems: Sequence[str] = ()


def folded(label: str) -> str:
    """What is left of an id without case, accents, spaces, punctuation, leading zeros or a decimal point."""
    text = unicodedata.normalize("NFKD", label).casefold().translate(_PLAIN).strip()
    if number := re.fullmatch(r"'?([0-9]+)(?:[.,]0{1,2})?", text):
        return number[1].lstrip("0") or "0"
    # Between digits a mark carries meaning: 1-12 is not 11-2.
    text = re.sub(r"(?<=\d)[\s._/-]+(?=\d)", "|", text)
    kept = (sign for sign in text if unicodedata.category(sign)[0] not in "PZC" and not "\u0300" <= sign <= "\u036f")
    return "".join(kept) or label


def without_common_words(labels: Collection[str]) -> dict[str, str]:
    """'Adams' for 'Adams County, OH', where nearly all the labels start or end with the same words."""
    words = {label: label.replace(",", " ").split() for label in labels}
    for end in (0, -1):
        while common := Counter(own[end].casefold() for own in words.values() if len(own) > 1).most_common(1):
            word, number = common[0]
            if number < max(3, 0.9 * len(words)):
                break
            for own in words.values():
                if len(own) > 1 and own[end].casefold() == word:
                    own.pop(end)
    return {label: " ".join(own) for label, own in words.items()}


def code_and_name(label: str) -> tuple[str, ...]:
    """The two parts of '02 Albacete' or 'Albacete (02)'; none for any other label."""
    code, name = r"(?P<code>[A-Z]{0,3}\d\w*)", r"(?P<name>[^\W\d].+?)"
    found = re.fullmatch(rf"{code}[ :-]* {name}", label) or re.fullmatch(rf"{name} [(\[]{code}[)\]]", label)
    return (found["code"], found["name"]) if found else ()


class Lookup:
    """From any spelling to the areas that it may mean."""

    def __init__(self, spellings: Mapping[str, Iterable[str]]) -> None:
        self.exact: dict[str, set[str]] = defaultdict(set)
        self.loose: dict[str, set[str]] = defaultdict(set)
        for area, labels in spellings.items():
            for label in filter(None, labels):
                self.exact[label].add(area)
                self.loose[folded(label)].add(area)

    def __call__(self, label: str) -> list[str]:
        return sorted(self.exact.get(label) or self.loose.get(folded(label), set()))


def match_areas(
    table_ids: Iterable[str],
    names: Mapping[str, str],
    spellings: Mapping[str, Iterable[str]] | None = None,
    matches: Mapping[str, str] | None = None,
    leave_out: Iterable[str] = (),
) -> Matching:
    """Match only what can mean one area.

    Args:
        table_ids: As the table spells them.
        names: The map's areas, by id. Names serve to offer candidates.
        spellings: What a table may call each area; by default, its id.
        matches: The user's own matches, which come first.
        leave_out: Ids of the table to pass over.
    """
    given = set(table_ids) - {""}
    left_out, matches = sorted(given & set(leave_out)), matches or {}
    lookup = Lookup({area: [area] for area in names} if spellings is None else spellings)
    targets = Lookup({area: [area, name] for area, name in names.items()} if matches else {})
    bare = without_common_words(given - set(left_out))
    options = {label: lookup(label) or lookup(bare[label]) for label in sorted(bare)}
    _doubt_lost_zeros(options, lookup)
    if coded := {label: parts for label, areas in options.items() if not areas and (parts := code_and_name(label))}:
        named = Lookup({area: [name] for area, name in names.items()})
        for label, (code, name) in coded.items():
            by_code, by_name = set(lookup(code)), set(lookup(name) or named(name))
            options[label] = sorted(by_code & by_name or by_code | by_name)
    recoded = _recoded(options, lookup, matches)
    options |= {label: lookup(code) for label, code in recoded.codes.items()} if recoded else {}
    problems = []
    for label, target in matches.items():
        if label in options:
            options[label] = [target] if target in names else targets(target) or lookup(target)
            if len(options[label]) != 1:
                problems.append(f"'{label}' is to be matched to '{target}', which is not one area of the map.")
    matched = {label: areas[0] for label, areas in options.items() if len(areas) == 1}
    used = set(matched.values())
    spare = {area: name for area, name in sorted(names.items()) if area not in used}
    unmatched = {label: areas for label, areas in options.items() if label not in matched}
    unmatched |= _candidates([label for label, areas in unmatched.items() if not areas], spare or names)
    offered = defaultdict(list)
    for label, areas in unmatched.items():
        for area in areas:
            offered[area].append(label)
    notes = _notes(matched, matches, left_out, recoded.codes if recoded else ())
    warnings = []
    if recoded:
        shown = listing((f"'{label}' as {code}" for label, code in sorted(recoded.codes.items())), 3)
        sentence = f"Areas were matched although {recoded.difference}: {shown}."
        if recoded.is_sure:
            notes.append(sentence)
        else:
            warnings.append(f"{sentence} Check that these are the same areas.")
    return Matching(
        matched=matched,
        unmatched_table=unmatched,
        unmatched_map={area: offered[area] for area in spare},
        left_out=left_out,
        notes=notes,
        warnings=warnings,
        problems=problems + ([unmatched_problem(unmatched, names)] if unmatched else []),
    )


def _recoded(options: Mapping[str, list[str]], lookup: Lookup, matches: Collection[str]) -> Recoding | None:
    """Only where most ids fail as they stand, since a few strays would fit some rule by chance."""
    lacking = [label for label, areas in options.items() if not areas and label not in matches]
    return recoding(lacking, lookup.exact) if 2 * len(lacking) >= len(options) else None


def _doubt_lost_zeros(options: dict[str, list[str]], lookup: Lookup) -> None:
    """In a table that has lost its zeros, 101 is as likely to be the map's 0101 as its 101."""
    numbers = [label for label in options if label.isdecimal()]
    if not any(label.startswith("0") and len(label) > 1 for label in numbers):
        options |= {label: sorted(lookup.loose.get(folded(label), ())) for label in numbers}


def _candidates(labels: list[str], names: Mapping[str, str]) -> dict[str, list[str]]:
    if not labels:
        return {}
    from rapidfuzz import fuzz, process

    areas = [*names, *names]
    texts = [folded(text) for text in (*names, *names.values())]
    found = {}
    for label in labels[:_MOST_SEARCHES]:
        key = folded(label)
        scorer = fuzz.ratio if key.isdecimal() else fuzz.WRatio
        close = process.extract(key, texts, scorer=scorer, limit=2 * _CANDIDATES, score_cutoff=_LEAST_LIKENESS)
        found[label] = list(dict.fromkeys(areas[index] for _, _, index in close))[:_CANDIDATES]
        if not close and len(names) <= _CANDIDATES:
            found[label] = list(names)
    return found


def described(area: str, names: Mapping[str, str]) -> str:
    """'39001 Adams', or the id alone where it says the same."""
    return area if names[area] in area else f"{area} {names[area]}"


def unmatched_problem(unmatched: Mapping[str, Sequence[str]], names: Mapping[str, str]) -> str:
    def offer(label: str) -> str:
        nearest = " or ".join(described(area, names) for area in unmatched[label][:_CANDIDATES])
        return f"'{label}' (perhaps {nearest})" if nearest else f"'{label}'"

    return (
        f"{counted(len(unmatched), 'area')} of the table cannot be matched to one on the map: "
        f"{listing(map(offer, unmatched), 20)}. Match each to an area of the map, or leave it out."
    )


def _notes(
    matched: Mapping[str, str], matches: Mapping[str, str], left_out: list[str], recoded: Collection[str]
) -> list[str]:
    told = {*matches, *recoded}
    respelled = [f"'{label}' as {area}" for label, area in matched.items() if label != area and label not in told]
    chosen = [f"'{label}' as {area}" for label, area in matched.items() if label in matches]
    labels = defaultdict(list)
    for label, area in matched.items():
        labels[area].append(f"'{label}'")
    merged = [f"{' and '.join(several)} as {area}" for area, several in labels.items() if len(several) > 1]
    sentences = (
        (respelled, f"Matched under another spelling: {listing(respelled, 4)}."),
        (chosen, f"Matched as you chose: {listing(chosen)}."),
        (merged, f"Different ids of the table were taken as one area: {listing(merged)}."),
        (left_out, f"Left out as you chose: the rows of {listing(left_out)}."),
    )
    return [sentence for items, sentence in sentences if items]
