"""Cells that hold a code and its label, such as 'EE:Estonia' or '0114 Upplands Väsby'."""

import re
from collections.abc import Collection

CODE_AND_LABEL = re.compile(r"([\w.-]+(?=:)|(?:[A-Z]{1,3}[-_]?)?\d[\dA-Z]*)(?: ?: ?| - |\.? +)(\S.*)")


def codes_and_names(labels: Collection[str]) -> dict[str, tuple[str, str]]:
    """Nothing unless every label is a code of its own, followed by a name."""
    pairs = {}
    for label in labels:
        found = CODE_AND_LABEL.fullmatch(label)
        if not found or not found[2].lstrip("'.")[:1].isalpha() or not re.fullmatch(r"[A-Z\d_.-]+", found[1]):
            return {}
        pairs[label] = (found[1], found[2])
    codes, names = ({pair[at] for pair in pairs.values()} for at in (0, 1))
    # In '1 District' and '2 District' the number is a part of the name.
    return pairs if len(codes) == len(pairs) < 2 * len(names) else {}
