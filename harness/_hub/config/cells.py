"""One spelling for each task id and level, whichever way it was written."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from harness._base.arguments import FIRST_YEAR, LAST_YEAR
from harness._base.errors import HarnessError
from harness._hub.config.layout import Layout
from harness._hub.config.rules import iso_date
from harness._tables.grouping import MISSING, Coded
from harness._tables.table import clean_text, loosely

NOT_AVAILABLE = frozenset({"", "NA", "NaN", "nan", "NULL", "null", "None", "N/A", "<NA>"})
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T]00:00[:0.]*(?:Z|\+00:?00)?)?")
_LARGEST_HORIZON = 10_000  # A larger one could lead off the calendar.
_DECIMAL_COMMA = re.compile(r"-?\d*,\d+")
_WHOLE = re.compile(r"0*(\d+)(?:\.0*)?")


@lru_cache(maxsize=8192)
def date_label(text: str) -> str:
    """Return the date as `YYYY-MM-DD`, or MISSING. Raises ValueError if the text is no date."""
    if text.strip() in NOT_AVAILABLE:
        return MISSING
    match = _ISO_DATE.fullmatch(text.strip())
    day = iso_date(match[1]) if match else None
    if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(text)
    return day.isoformat()


def whole_number(text: str) -> str:
    if text.strip() in NOT_AVAILABLE:
        return MISSING
    if not float(text).is_integer() or abs(float(text)) > _LARGEST_HORIZON:
        raise ValueError(text)
    return str(int(float(text)))


@lru_cache(maxsize=8192)
def number(text: str) -> float:
    """A level or threshold, without the noise of binary arithmetic; NaN if it is no number."""
    try:
        return float(f"{float(text):.12g}") + 0.0
    except ValueError:
        return float("nan")


def category(text: str) -> str:
    """Spell a label in one way, so that `1` equals `1.0`, and `TRUE` equals `true`."""
    text = text.strip()
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    if text.lower() in ("true", "false"):
        return text.lower()
    return text if math.isnan(number(text)) else f"{number(text):.12g}"


def without_padding(text: str) -> str:
    """What a spreadsheet leaves of a code: `01001` and `1001.0` both give `1001`."""
    match = _WHOLE.fullmatch(text)
    return match[1] if match else text


def usual_spellings(codes: Iterable[str]) -> frozenset[str]:
    """One spelling of each code: the one with leading zeros, or else the shortest."""
    order = sorted(
        {code.strip() for code in codes}, key=lambda code: (code[:1] != "0", len(code), code)
    )
    best = {without_padding(code): code for code in reversed(order)}
    whole = (code.partition(".")[0] if bare.isdecimal() else code for bare, code in best.items())
    return frozenset(whole) - {MISSING}


class Speller:
    """Cleans the task-id columns of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._padded = {name: _by_loose_spelling(known) for name, known in layout.known.items()}

    def clean(self, columns: Mapping[str, Coded]) -> tuple[dict[str, Coded], dict[str, str]]:
        """The cleaned columns, and the location codes that had to be repaired."""
        repairs: dict[str, str] = {}
        cleaned = {name: self._column(name, column, repairs) for name, column in columns.items()}
        return cleaned, repairs

    def _column(self, name: str, column: Coded, repairs: dict[str, str]) -> Coded:
        if name in self._layout.dates or name == "as_of":
            return _parsed(name, column, date_label, "a date")
        if name == self._layout.horizon:
            return _parsed(name, column, whole_number, "a whole number")
        known, padded = self._layout.known.get(name, frozenset()), self._padded.get(name, {})
        is_location = name == self._layout.location

        def spell(text: str) -> str:
            if text in known:
                return text
            text = clean_text(text)
            if text in NOT_AVAILABLE and text not in known:
                # NA is Namibia, unless the hub lists its locations and that is not one.
                return text if is_location and text == "NA" and not known else MISSING
            fixed = text if text in known else padded.get(code_key(text), text)
            if is_location and fixed != text:
                repairs[text] = fixed
            return fixed

        return column.map(spell)


def code_key(text: str) -> str:
    """What all spellings of a label or a numeric code have in common."""
    return without_padding(loosely(text))


def _by_loose_spelling(known: frozenset[str]) -> dict[str, str]:
    """Map each `code_key` to its declared value, unless several values share that key."""
    found: dict[str, list[str]] = {}
    for value in known:
        found.setdefault(code_key(value), []).append(value)
    return {bare: values[0] for bare, values in found.items() if len(values) == 1}


def _parsed(name: str, column: Coded, parse: Callable[[str], str], kind: str) -> Coded:
    def checked(text: str) -> str:
        try:
            return parse(text)
        except ValueError:
            raise HarnessError(
                f"Column '{name}' holds '{text[:40]}', which is not {kind}.", "Correct that value."
            ) from None

    return column.map(checked)
