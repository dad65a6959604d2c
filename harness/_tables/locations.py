"""Location codes that a spreadsheet has turned into numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable

from harness._base.errors import listed, log

_NUMERIC = re.compile(r"(\d+)(?:[.,]0+)?")


def _digits(code: str) -> str | None:
    """What is left of a numeric code in a spreadsheet: `1001` for `01001` and `1001.0`."""
    match = _NUMERIC.fullmatch(code)
    if match is None:
        return None
    return match[1].lstrip("0") or "0"


def location_repairs(found: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map each code of `found` that is not in `known` to the known code that it stands for.

    For example, `1001.0` stands for `01001`, and `us` for `US`. A code that matches several known
    codes, or none, is left out.
    """
    valid = set(known)
    strangers = [code for code in dict.fromkeys(found) if code not in valid]
    if not strangers:
        return {}
    meanings = defaultdict(list)
    for code in valid:
        meanings[_digits(code) or code.casefold()].append(code)
    matches = {code: meanings[_digits(code) or code.casefold()] for code in strangers}
    return {code: match[0] for code, match in matches.items() if len(match) == 1}


def repair_locations(found: Iterable[str], known: Iterable[str], where: str) -> list[str]:
    """`found`, with `1001.0` read as a known `01001`, and one warning if any was."""
    codes = list(found)
    repairs = location_repairs(codes, known)
    if repairs:
        examples = listed((f"{old} as {new}" for old, new in repairs.items()), 3)
        log.warning("%s: read location %s. Save the column as text.", where, examples)
    return [repairs.get(code, code) for code in codes]


def usual_codes(found: Iterable[str], *, fips: bool) -> list[str]:
    """Guess how each code was meant to be written, when there is no list of known codes.

    For example, `1001.0` becomes `1001`, or `01001` if the codes are FIPS codes.
    """
    codes = list(found)
    padded = {_digits(code): code for code in codes if code.isdecimal() and code[0] == "0"}
    widths = {len(code) for code in padded.values()}

    def usual(code: str) -> str:
        match = _NUMERIC.fullmatch(code)
        if match is None:
            return code
        if fips:
            # A state's code has two digits, and a county's has five.
            return match[1].zfill(2 if len(match[1]) <= 2 else 5)
        # `1` and `01` are the same place, unless the padded codes differ in width, as those of
        # states and counties do.
        if len(widths) == 1 and _digits(code) in padded:
            return padded[_digits(code)]
        return match[1]

    return [usual(code) for code in codes]
