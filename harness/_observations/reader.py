"""The one reader of observations: a user's table, a hub's target data, or their releases."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness._base.errors import HarnessError
from harness._observations.assembly import assemble
from harness._observations.commits import committed_versions
from harness._observations.expected import Expected
from harness._observations.location_map import mapped
from harness._observations.observations import Observations
from harness._observations.releases import Snapshot, dated_files, snapshots_in, with_history
from harness._observations.suggestions import with_commands
from harness._tables.options import TableOptions, Unsettled
from harness._tables.stack import TableInputs, read_tables
from harness._tables.table import Table

GIT = "git"


def read_observations(
    source: TableInputs,
    options: TableOptions | None = None,
    expected: Expected | None = None,
) -> Observations:
    """Read a table, long or wide, or several files or hive partitions as one."""
    options = options or (source.options if isinstance(source, Table) else TableOptions())
    expected = expected or Expected()
    if options.releases is None:
        return mapped(partial(_read, read_tables(source, options)), options, expected)
    if options.reports == "new" and _path_of(source) != Path(options.releases).expanduser():
        raise HarnessError(
            "--reports new adds up the releases, but the current file would be final.",
            "Give the folder of dated reports both as the data and as --releases.",
        )
    path = _path_of(source)
    if options.releases == GIT:
        if path is None or path.is_dir():
            raise HarnessError("--releases git needs one file.", "Give the path of a table.")
        table = read_tables(source, options)
        with committed_versions(path) as versions:
            return _with_releases(table, versions, expected)
    folder = Path(options.releases).expanduser()
    if path and path.resolve() == folder.resolve():
        return read_snapshots(snapshots_in(folder, None), options, expected)
    return read_snapshots(snapshots_in(folder, path), options, expected, source)


def read_snapshots(
    files: Sequence[Path],
    options: TableOptions | None = None,
    expected: Expected | None = None,
    latest: TableInputs | None = None,
) -> Observations:
    """Read `files` as the releases of a table, each dated by its name.

    The files may come from several sources that cover different locations. If `latest`, the table
    as it is now, is given, its values are final.
    """
    snapshots = dated_files(files)
    table = read_tables(snapshots[-1].name if latest is None else latest, options)
    return _with_releases(table, snapshots, expected or Expected(), latest is not None)


def _with_releases(
    table: Table, snapshots: list[Snapshot], expected: Expected, is_final: bool = True
) -> Observations:
    # With `releases` set, a column such as `last_updated` is not taken for the release dates.
    table = table.under(replace(table.options, releases=table.options.releases or GIT))

    def read(expected: Expected) -> Observations:
        latest = _read(table, expected)
        # An early release may be too short to show how its dates are meant, so every release is
        # read as the latest one was.
        settled = replace(
            table.options,
            releases=GIT,  # the folder's name is no part of how a release is read
            date_order=table.options.date_order or table.evident_order,
            dated=table.options.dated or ("start" if latest.dated == "start" else None),
        )
        return with_history(latest, snapshots, settled, expected, is_final=is_final)

    return mapped(read, table.options, expected)


def _read(table: Table, expected: Expected) -> Observations:
    def under(options: TableOptions) -> Observations:
        if (options.releases, options.sheet) != (table.options.releases, table.options.sheet):
            return read_observations(table.name, options, expected)
        return assemble(table.under(options), expected)

    if table.options.sheet is not None and table.form.sheet is None:
        raise HarnessError(f"{table.name} is no workbook, so it has no sheets.", "Remove --sheet.")
    try:
        return assemble(table, expected)
    except HarnessError as error:
        answers = error.answers if isinstance(error, Unsettled) else []
        if not answers and table.options.sheet is None:
            answers = [{"sheet": title} for title in table.form.other_sheets]
        raise with_commands(error, answers, table.options, under) from None


def _path_of(source: TableInputs) -> Path | None:
    if isinstance(source, Table):
        return None if source.form.format == "frame" else Path(source.name).expanduser()
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
