"""Parsing numbers. Whether the decimal mark is a point or a comma is decided for a whole column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", ".", "..", "-", "--"}
    | {"\u2013", "\u2014"}
)
_USUAL_MISSING = pa.array(["", "NA"])
_SPACES = "[ '\u00a0\u202f\u2009\u2019]"


def _style(group: str, decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    whole = rf"(?:\d+|{grouped}|\d{{1,3}}(?:{_SPACES}\d{{3}})+)"
    return (
        rf"^[-+]?(?:(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity))$"
    )


_STYLES = {"point": _style(",", r"\."), "comma": _style(r"\.", ",")}


def plain_numbers(cells: pa.Array) -> np.ndarray | None:
    """Quickly parse numbers as programs write them. Return None if any cell needs more care."""
    blank = pc.is_in(cells, _USUAL_MISSING)
    if blank.true_count:
        cells = pc.if_else(blank, None, cells)
    try:
        cells[:20].cast(pa.float64())  # a failing cast is slow, so try it on a few first
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


class NumberCells:
    """Text cells, and which of them fit a decimal point or a decimal comma."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = pc.replace_substring(cells, "\u2212", "-")
        self.missing = _mask(pc.is_in(pc.utf8_lower(self.cells), pa.array(sorted(MISSING))))
        self.fits = {
            mark: _mask(pc.match_substring_regex(self.cells, style))
            for mark, style in _STYLES.items()
        }

    def evident_mark(self) -> str | None:
        """The mark that more cells fit, if there is one."""
        point, comma = (int(fits.sum()) for fits in self.fits.values())
        if point == comma:
            return None
        return "point" if point > comma else "comma"

    def ambiguous(self) -> np.ndarray:
        """Cells such as 1.234, whose value depends on the mark."""
        marked = _mask(pc.match_substring_regex(self.cells, "[.,]"))
        return marked & self.fits["point"] & self.fits["comma"]

    def values(self, mark: str) -> np.ndarray:
        """The numbers, with NaN for every cell that does not fit `mark`."""
        cells = pc.if_else(pa.array(self.fits[mark]), self.cells, None)
        group = "," if mark == "point" else r"\."
        cells = pc.replace_substring_regex(cells, rf"{_SPACES}|{group}|^\+", "")
        numbers = pc.replace_substring(cells, ",", ".").cast(pa.float64())
        return numbers.to_numpy(zero_copy_only=False, writable=True)


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)
