"""A table whose columns are read on request as text, numbers or dates."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from harness._base.errors import HarnessError, log, unknown
from harness._base.machine import raise_if_out_of_memory
from harness._tables import dates
from harness._tables.grid import Form, rows_phrase
from harness._tables.left_out import LeftOut
from harness._tables.numbers import MISSING, NumberCells, plain_numbers
from harness._tables.options import TableOptions, Unsettled

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_SPREADSHEET_TEXT = re.compile(r'="(.*)"|\'(\d+)')
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_EVIDENCE_ROWS = 5000
"""How many cells of a column are searched for a sign of the order of dates."""
_EVIDENCE_CELLS = 100_000
"""How many cells of the whole table are searched for that, or for the decimal mark."""
_SAMPLE_ROWS = 300


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """A column's name without its case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def loosely(text: str) -> str:
    """Normalise a label, so that case, spacing, character width and the like do not matter.

    A curly apostrophe becomes a straight one, and a final full stop is dropped.
    """
    text = unicodedata.normalize("NFKC", text).casefold().replace("\u2019", "'")
    return " ".join(text.split()).rstrip(".") or text


def clean_text(text: str) -> str:
    """`text` without padding, or the wrapping that protects leading zeros in a spreadsheet."""
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.strip(_INVISIBLE).replace("\u00a0", " ")).strip()
    if text.startswith(("=", "'")) and (match := _SPREADSHEET_TEXT.fullmatch(text)):
        return match[1] or match[2] or ""
    return text


def quoted(text: object) -> str:
    """A cell as a message shows it."""
    text = str(text)
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


class Table:
    """Named columns, and for each record its row in the file, as a spreadsheet numbers it."""

    def __init__(
        self,
        name: str,
        columns: dict[str, pa.Array],
        rows: np.ndarray,
        options: TableOptions,
        form: Form,
        files: pd.Categorical | None = None,
        left_out: Counter[LeftOut] | None = None,
    ) -> None:
        self.name = name
        self.columns = list(columns)
        self.rows = rows
        self.options = options
        self.form = form
        self.files = files  # each record's file, where several files make one table
        self.left_out = left_out or Counter()  # how many of the file's rows are not here, and why
        self.are_numbers: dict[str, bool] = {}  # by column, the cached result of `holds_numbers`
        self._arrays = columns
        self._labels: dict[str, tuple[np.ndarray, list[str]]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """The column for the first of `names` that is present, whatever its case or spacing."""
        for name in names:
            found = name if name in self._arrays else self._plain_names.get(plain_name(name))
            if found:
                return found
        return None

    def require(self, name: str) -> str:
        """As `find`, with an error that lists the columns."""
        if (found := self.find(name)) is None:
            raise unknown("column", name, self.columns, self.name)
        return found

    def raw(self, column: str) -> pa.Array:
        """The column as stored: text as it was written, or the file's own type."""
        return self._arrays[column]

    def take(self, keep: np.ndarray) -> "Table":
        """The records where the mask `keep` is true, under their own row numbers."""
        if keep.all():
            return self
        mask, files = pa.array(keep), None if self.files is None else self.files[keep]
        arrays = {name: array.filter(mask) for name, array in self._arrays.items()}
        rows = self.rows[keep]
        return Table(self.name, arrays, rows, self.options, self.form, files, self.left_out)

    def without(self, drop: np.ndarray, reason: LeftOut) -> "Table":
        """The records outside the mask `drop`. Those in it are counted as left out."""
        table = self.take(~drop)
        if table is not self:
            table.left_out = self.left_out + Counter({reason: len(self) - len(table)})
        return table

    @cached_property
    def sample(self) -> "Table":
        """Records from all through the table, enough to tell what kind of thing a column holds."""
        if len(self) <= _SAMPLE_ROWS:
            return self
        # Not evenly spaced, or rows that take turns could all be of one kind.
        keep = np.unique(np.random.default_rng(0).integers(len(self), size=_SAMPLE_ROWS))
        arrays = {name: array.take(keep) for name, array in self._arrays.items()}
        return Table(self.name, arrays, self.rows[keep], self.options, self.form)

    def under(self, options: TableOptions) -> "Table":
        """The same cells, to be read with other options."""
        table = Table(
            self.name, self._arrays, self.rows, options, self.form, self.files, self.left_out
        )
        table._labels = self._labels
        return table

    def place(self, where: np.ndarray) -> str:
        """Say where the records of a mask, or at some positions, are: `cases.csv, rows 7, 9`."""
        if self.files is None:
            return f"{self.name}, {rows_phrase(self.rows[where])}"
        files, rows = self.files[where], self.rows[where]
        return "; ".join(f"{f}, {rows_phrase(rows[files == f])}" for f in files.unique()[:2])

    def labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """A code for each record, and the distinct texts they stand for. Blank is `""`."""
        if column not in self._labels:
            self._labels[column] = self._encode(column, clean_text)
        return self._labels[column]

    def exact_labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """As `labels`, with each text left as it was written."""
        return self._encode(column, str)

    def text(self, column: str) -> np.ndarray:
        """Trimmed text as an array of objects. Blank is `""`, and `NA` stays `NA`."""
        codes, texts = self.labels(column)
        return np.array(texts, dtype=object)[codes]

    def numbers(self, column: str) -> np.ndarray:
        """Floats, with NaN for blank and `NA`. Any other text is an error."""
        values, bad = self.try_numbers(column)
        if bad.any():
            raise HarnessError(
                f"{self.first_of(column, bad)} is not a number.",
                "Correct it, or leave the cell empty if the value is missing.",
            )
        return values

    def try_numbers(self, column: str, unit: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers, and a mask of the cells that are neither numbers nor missing.

        A number may be followed by `unit`, such as `%`.
        """
        array, values = self._arrays[column], None
        if is_number_type(array.type):
            values = array.cast(pa.float64(), safe=False).to_numpy(False, writable=True)
        elif array.type == pa.string() and self._points_are_decimal(array):
            values = plain_numbers(array)
        if values is not None:
            return values, np.zeros(len(self), bool)
        codes, texts = self.labels(column)
        bare = [_usual_digits(text).removesuffix(unit).rstrip() for text in texts]
        cells = NumberCells(pa.array(bare, pa.string()))
        mark = self._decimal_mark(column, cells)
        return cells.values(mark)[codes], ~(cells.fits[mark] | cells.missing)[codes]

    def dates(self, column: str, *, missing: bool = False) -> np.ndarray:
        """Dates as `datetime64[ns]`. Blank and `NA` are NaT if `missing`, or else an error."""
        values, bad = self.try_dates(column)
        bad = bad if missing else np.isnat(values)
        if bad.any():
            order = f" ({self.options.date_order})" if self.options.date_order else ""
            raise HarnessError(
                f"{self.first_of(column, bad)} is not a date{order}.",
                "Write every date in one way, best as YYYY-MM-DD.",
            )
        return values

    def try_dates(self, column: str, unit: str = "ns") -> tuple[np.ndarray, np.ndarray]:
        """The dates, and a mask of the cells that hold something else."""
        codes, texts = self.labels(column)
        values = self.parse_dates(texts, f"column {quoted(column)}").astype(f"datetime64[{unit}]")
        bad = np.isnat(values) & np.array([text.lower() not in MISSING for text in texts], bool)
        return values.take(codes), bad.take(codes)

    def times(self, column: str) -> np.ndarray:
        """Numbers that put the records of one day in order of time."""
        array = self._arrays[column]
        if pa.types.is_timestamp(array.type):
            return array.cast(pa.int64()).fill_null(0).to_numpy()
        codes, texts = self.labels(column)
        return np.array(list(map(dates.time_of_day, texts)))[codes]

    def parse_dates(self, texts: list[str], where: str) -> np.ndarray:
        """Parse `texts` as dates, all day-first or all month-first.

        The order comes from --date-order, or else from the texts, or else from the table's other
        columns. If it matters and nothing shows it, the error names `where` as the texts' place.
        """
        readings = dates.readings(texts)
        order = self.options.date_order or dates.evident_order(readings)
        if order is None and (unsure := dates.ambiguous(readings)).any():
            order = self.evident_order
            if order is None:
                first = int(unsure.argmax())
                day, month = (readings[order][first] for order in dates.ORDERS)
                raise Unsettled(
                    f"{self.name}, {where}: {quoted(texts[first])} may be {day} or {month}, "
                    "and no other date settles it.",
                    "Set --date-order day-first or --date-order month-first.",
                    ({"date_order": order} for order in dates.ORDERS),
                )
        return readings[order or dates.ORDERS[0]].astype("datetime64[ns]")

    @cached_property
    def _plain_names(self) -> dict[str, str]:
        return {plain_name(name): name for name in reversed(self.columns)}

    def first_of(self, column: str, bad: np.ndarray) -> str:
        """Say, for a message, where the cells in the mask `bad` are and what the first holds."""
        codes, texts = self.labels(column)
        return f"{self.place(bad)}: {quoted(texts[codes[bad.argmax()]])} in column {quoted(column)}"

    def _encode(self, column: str, clean: Callable[[str], str]) -> tuple[np.ndarray, list[str]]:
        array = self._arrays[column]
        try:
            encoded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
            texts = [*map(clean, _as_texts(encoded.dictionary)), ""]
        except pa.ArrowException as error:  # nested or binary cells
            raise_if_out_of_memory(error)
            texts, codes = [f"<{array.type}>"], np.zeros(len(self), np.int32)
            return codes, texts
        indices = encoded.indices.cast(pa.int32())
        codes = (indices.fill_null(len(texts) - 1) if indices.null_count else indices).to_numpy()
        used = np.zeros(len(texts), bool)
        used[codes] = True
        merged, distinct = pd.factorize(np.array(texts, dtype=object)[used])
        if len(distinct) == len(texts) - 1 and not used[-1]:
            return codes, list(distinct)
        recode = np.zeros(len(texts), np.int32)
        recode[used] = merged
        return recode.take(codes), list(distinct)

    def _points_are_decimal(self, array: pa.Array) -> bool:
        if (
            self.options.decimal_mark == "point"
            or not pc.any(pc.match_substring(array, ".")).as_py()
        ):
            return True
        return self.options.decimal_mark is None and self.form.delimiter in (",", None)

    def _decimal_mark(self, column: str, cells: NumberCells) -> str:
        mark = self.options.decimal_mark or cells.evident_mark()
        if mark or not (unsure := cells.ambiguous()).any():
            return mark or "point"
        if mark := self.evident_mark:
            return mark
        if self.form.delimiter not in (",", None):
            doubt = self.first_of(column, unsure[self.labels(column)[0]])
            hint = "--decimal-mark point or --decimal-mark comma"
            if self.form.delimiter == ";":
                answers = ({"decimal_mark": mark} for mark in ("point", "comma"))
                raise Unsettled(f"{doubt} may have decimals or thousands.", f"Set {hint}.", answers)
            log.warning("%s is read with a decimal point. To be sure, set %s.", doubt, hint)
        return "point"

    def _text_samples(self) -> list[pa.Array]:
        step = max(1, len(self) * len(self.columns) // _EVIDENCE_CELLS)
        texts = (array for array in self._arrays.values() if array.type == pa.string())
        return [pc.utf8_trim_whitespace(array[::step].unique().drop_null()) for array in texts]

    @cached_property
    def evident_mark(self) -> str | None:
        """The decimal mark, if the text columns show it and agree. Codes like 1001.0 count."""
        marks = {NumberCells(sample).evident_mark() for sample in self._text_samples()} - {None}
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def evident_order(self) -> str | None:
        """Whether days or months come first, where the columns show it and agree."""
        samples = (sample[:_EVIDENCE_ROWS].to_pylist() for sample in self._text_samples())
        orders = {dates.evident_order(dates.readings(sample)) for sample in samples} - {None}
        return orders.pop() if len(orders) == 1 else None


def is_number_type(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _usual_digits(text: str) -> str:
    """Full-width digits as ASCII. Other forms stay: a footnote mark must not become a digit."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _as_texts(values: pa.Array) -> list[str]:
    if pa.types.is_timestamp(values.type):
        values = (pc.local_timestamp(values) if values.type.tz else values).cast(pa.date32())
    if pa.types.is_floating(values.type):
        # Arrow would write the code 84001001000 as 8.4001001e+10.
        numbers = values.to_numpy(zero_copy_only=False)
        return ["" if np.isnan(n) else str(n).removesuffix(".0") for n in numbers]
    return [text or "" for text in values.cast(pa.string()).to_pylist()]
