"""Reading a file for validation: quickly if it is plain CSV, or else noting what is odd in it."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from harness._base.errors import HarnessError, listed
from harness._tables import limits
from harness._tables.delimited import read_plain_csv
from harness._tables.grid import Form
from harness._tables.options import TableOptions
from harness._tables.reader import read_table
from harness._tables.table import Table
from harness._validation.allowed import VALUE
from harness._validation.faults import Faults

_LABELS = pa.dictionary(pa.int32(), pa.string())


def read_plain(path: Path) -> Table | None:
    """Read a plain CSV file of forecasts, in half the usual time; None for any other file.

    Notes and oddly named columns are not cleaned up, so they show as faults. Trust the result only
    if it passes every check, and otherwise read the file again with `read_checked`.
    """
    # A file with fewer bytes than the limit on rows cannot break any limit, so none is checked.
    if path.suffix != ".csv" or path.stat().st_size > limits.MOST_ROWS:
        return None
    table = read_plain_csv(
        path.read_bytes(), lambda name: pa.float64() if name == VALUE else _LABELS
    )
    if table is None or not len(table):
        return None
    table = table.combine_chunks()
    columns = {name: table[name].chunk(0) for name in table.column_names}
    return Table(str(path), columns, np.arange(2, len(table) + 2), TableOptions(), Form("csv", ","))


def read_checked(faults: Faults, check: str) -> Table | None:
    """Read a file with the tolerant reader; None, with a fault, if it cannot be read.

    Anything that we can read but the hubverse's own readers cannot is also a fault.
    """
    try:
        table = read_table(faults.path)
    except HarnessError as error:
        faults.add(check, error.problem.replace(str(faults.path), "The file", 1), error.hint)
        return None
    form, suffix = table.form, faults.path.suffix.lstrip(".")
    oddities = list(form.oddities)
    if form.delimiter not in (None, ","):
        oddities.append(f"separates cells with {form.delimiter!r}")
    if suffix in ("csv", "parquet", "arrow") and form.format != suffix:
        oddities.append(f"is {form.format}, whatever its name says")
    if oddities:
        plain = "plain UTF-8 CSV, with commas and the header in row 1"
        fix = f"Save it as {suffix if suffix in ('parquet', 'arrow') else plain}."
        faults.add(check, f"It {listed(oddities, 8)}.", fix)
    return table
