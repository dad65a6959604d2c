"""`harness.outlook`."""

import os
import re
from typing import Any

import pandas as pd

from harness._backtest.loading import load
from harness._backtest.runner import Runner
from harness._backtest.tasks import task_and_options
from harness._base.errors import HarnessError
from harness._base.locks import locked
from harness._base.options import takes
from harness._base.owned import Owned
from harness._execution.cache import Cache
from harness._execution.fork_server import warm_up
from harness._execution.pool import open_executor
from harness._outlook import sentences
from harness._outlook.briefing import Briefing
from harness._outlook.options import OUTLOOK_OPTIONS, OutlookOptions
from harness._outlook.page import page, screen
from harness._outlook.picture import picture
from harness._outlook.prospects import prospects
from harness._outlook.runs import run_model
from harness._outlook.subject import Subject
from harness._outlook.thresholds import read_thresholds
from harness._outlook.unfinished import Unfinished
from harness._plugins.registry import load_registry
from harness._report.document import terminal
from harness._report.web_page import web_page

_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*]+')
_LONGEST_FILE_NAME = 60


@takes(OUTLOOK_OPTIONS)
def outlook(data: str | os.PathLike[str] | pd.DataFrame, **keywords: Any) -> pd.DataFrame:
    """Forecast a table's coming periods, and write `out/outlook/<target>.html`, `.png` and `.csv`.

    The page says what to expect, and how the same forecast has fared on the table's own past.
    `model` may also map one id to a model, as in `backtest`.

    Args:
        data: Your table of observations, as a file or a DataFrame.

    Returns:
        The rows of the CSV: `location`, any strata, `date`, `median`, `lower_50`, `upper_50`,
        `lower_95`, `upper_95` and, with `above`, `chance_above`. `attrs["paths"]` lists the three
        files, `attrs["warnings"]` has what the page says first, and `attrs["text"]` is what the
        command prints.
    """
    task, options = task_and_options(OutlookOptions, keywords | {"data": data})
    if task.settings.horizons and task.settings.horizons[0] < 1:
        raise HarnessError(
            "An outlook's --horizons count periods after the data, from 1.",
            "For estimates of the last periods, give --incomplete N.",
        )
    warm_up(options.jobs, None)
    registry, model = load_registry(), options.model
    if not isinstance(model, str):
        registry, model = registry.with_models(model), next(iter(model))
    registry.get(model)
    subject = Subject.of(load(task))
    thresholds = None if options.above is None else read_thresholds(options.above, subject)
    unfinished = Unfinished.of(subject, model, options.incomplete)

    stem = _NOT_IN_FILE_NAMES.sub("-", subject.setup.timeline.target)[:_LONGEST_FILE_NAME]
    names = [f"{stem.strip('. ') or 'value'}.{kind}" for kind in ("html", "png", "csv")]
    files = Owned(options.out / "outlook", inputs=(*task.settings.inputs, options.above))
    files.check(names, prune=False)
    with open_executor(options.jobs) as executor:
        runner = Runner(executor, Cache.of(options.out), timeout=options.timeout)
        forecasts = run_model(subject, unfinished, registry, model, runner)

    expected = prospects(subject, unfinished, forecasts, thresholds)
    if all(prospect.table.empty for prospect in expected):
        raise HarnessError(
            f"No series has a forecast. For {expected[-1].name}, {expected[-1].absence}.",
            "Check the last rows of the data.",
        )
    briefing = Briefing(subject, unfinished, model, expected, forecasts.record, forecasts.notes)
    contents = (web_page(briefing.title, page(briefing)), picture(briefing), briefing.csv())
    with locked(options.out, ".outlook"):
        files.write(dict(zip(names, contents, strict=True)), prune=False)
    rows = briefing.rows()
    rows.attrs = {
        "paths": [files.folder / name for name in names],
        "warnings": [f"{each.lead} {each.text}" for each in sentences.cautions(briefing)],
        "text": terminal(screen(briefing)),
    }
    return rows
