"""Adding the table's new places to the hub's list of locations, which the maintainer may edit."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

from harness._backtest.publish import locations_csv
from harness._base.errors import HarnessError
from harness._base.text import spreadsheet_text
from harness._tables.reader import read_table
from harness._teams.table_hub.table import HubTable


def with_new_locations(path: Path, table: HubTable, new: Collection[str]) -> bytes:
    """The bytes of the list in `path`, followed by a row for each of `new` that it lacks.

    The rows follow the file's own columns, and are blank where the table has nothing to put.
    Raises HarnessError if the file is no longer a plain CSV with a column of locations.
    """
    listing = read_table(path)
    present = set(listing.text(listing.require("location")))
    # A name that looks like a formula is written with an apostrophe before it.
    lacking = set(map(spreadsheet_text, set(new) - present)) - present
    content = path.read_bytes()
    if not lacking:
        return content
    form = listing.form
    if form.format != "csv" or form.delimiter not in (",", None) or form.oddities:
        raise HarnessError(f"{path} is not a plain CSV file, in UTF-8 and with commas.")

    line_end = "\r\n" if b"\r\n" in content else "\n"
    added = io.StringIO()
    if not content.endswith((b"\n", b"\r")):
        added.write(line_end)
    writer = csv.DictWriter(added, listing.columns, lineterminator=line_end)
    for facts in csv.DictReader(io.StringIO(locations_csv(table.setup).decode())):
        if facts["location"] in lacking:
            writer.writerow(
                {column: cell for name, cell in facts.items() if (column := listing.find(name))}
            )
    return content + added.getvalue().encode()
