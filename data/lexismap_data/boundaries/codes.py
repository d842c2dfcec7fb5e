"""Codes that one office writes longer than another: with a check digit, a prefix or trailing zeros."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

_CODE = re.compile(r"[A-Za-z0-9._-]{0,40}[0-9]")
_LEAST_SHARE, _FEWEST, _SHORTEST_STEM = 0.8, 3, 4


@dataclass(frozen=True)
class Recoding:
    """`codes` goes from the table's to the map's. It is sure if the digits that were dropped check the rest."""

    codes: dict[str, str]
    difference: str
    is_sure: bool


def recoding(table_ids: Collection[str], map_ids: Collection[str]) -> Recoding | None:
    """The one rule that takes nearly all the table's codes to the map's, one to one; None if there is none, or two."""
    ours, theirs = ([code for code in set(ids) if _CODE.fullmatch(code)] for ids in (table_ids, map_ids))
    least = max(_FEWEST, _LEAST_SHARE * len(table_ids))
    if min(len(ours), len(theirs)) < least:
        return None
    found = []
    for long, short, owner in ((theirs, ours, "map"), (ours, theirs, "table")):
        known = {_key(code): code for code in short}
        for stems, difference, is_sure in _shortenings(long):
            pairs = {code: known[_key(stem)] for code, stem in stems.items() if _key(stem) in known}
            # If two codes have one stem, they are parts of an area and not the area itself.
            is_one_to_one = len(set(pairs.values())) == len(pairs) and len(known) == len(short)
            if len(pairs) >= least and is_one_to_one and _is_telling(pairs, short):
                codes = pairs if owner == "table" else {own: code for code, own in pairs.items()}
                found.append(Recoding(codes, f"the {owner}'s codes have {difference}", is_sure))
    most = max((len(each.codes) for each in found), default=0)
    best = [each for each in found if len(each.codes) == most]
    return best[0] if best and all(each.codes == best[0].codes for each in best) else None


def _key(code: str) -> str:
    return code.upper().lstrip("0")


def _is_telling(pairs: dict[str, str], short: list[str]) -> bool:
    """1, 2, 3 would fit the ends of any codes at all. 01, 02, 03 may be DE01, DE02, DE03, but hardly 28001."""
    numbers = [int(code) for code in short if code.isdecimal()]
    just_count = len(numbers) == len(short) and max(numbers) <= len(numbers) + 1
    if not just_count and max(map(len, short)) > 2:
        return True
    return all(len(own) > 1 and re.fullmatch(rf"\D+{re.escape(own)}", code) for code, own in pairs.items())


def _shortenings(codes: list[str]) -> Iterator[tuple[dict[str, str], str, bool]]:
    """Each way to shorten the codes: their stems, what is dropped, and whether that is known to say nothing."""
    stems = {code: code[:-1].rstrip("-") for code in codes if len(code[:-1].rstrip("-")) >= _SHORTEST_STEM}
    checked = max(sum(rule(stem) == code[-1] for code, stem in stems.items() if stem.isdecimal()) for rule in _CHECKS)
    # IBGE has a few codes whose check digit is wrong.
    is_checked = checked >= max(_FEWEST, 0.9 * len(codes))
    yield stems, "a check digit at the end" if is_checked else "one more digit at the end", is_checked
    zeros = min(len(code) - len(code.rstrip("0")) for code in codes)
    for number in range(2, min(zeros, 12) + 1):
        yield {code: code[:-number] for code in codes}, f"{number} more zeros at the end", False
    for length in range(1, min(map(len, codes))):
        if len(prefixes := {code[:length] for code in codes}) > 1:
            break
        stems = {code: code[length:] for code in codes if code[length:].isdecimal()}
        yield stems, f"the prefix {prefixes.pop()}", False


def _luhn(stem: str) -> str:
    """As IBGE's municipalities have."""
    digits = (int(digit) * (2 - place % 2) for place, digit in enumerate(reversed(stem)))
    return str(-sum(digit // 10 + digit % 10 for digit in digits) % 10)


def _modulo_11(stem: str) -> str:
    """As Japan's local governments have."""
    return str((11 - sum(int(digit) * (place + 2) for place, digit in enumerate(reversed(stem))) % 11) % 10)


_CHECKS: tuple[Callable[[str], str], ...] = (_luhn, _modulo_11)
