"""Readers of the archives of other diseases: IDOBE's outbreaks and OpenDengue."""

from pathlib import Path

import numpy as np
import pandas as pd

from harness._observations.calendar import WEEK_SYSTEMS, Calendar
from harness._observations.observations import Observations, Signal, on_grid
from harness._sources.catalog import IDOBE_FILE, OPENDENGUE_FILE
from harness._sources.source_file import SourceFile
from harness._sources.states import STATES

_WEEKS = WEEK_SYSTEMS["mmwr"]
# CDC's COVID-19 hub has its own releases from the next week on. IDOBE has those weeks only as
# they were later revised, so they would show a model what the hub's teams could not see.
_LAST_WEEK_BEFORE_THE_HUB = "2024-11-02"


def read_idobe_cases(disease: str, data_dir: Path) -> Observations:
    """Weekly cases of a notifiable disease in US states and cities, by the place's name."""
    cases = _joined_outbreaks(data_dir, disease, "CASES").rename(columns=str.title)
    series = pd.DataFrame({"name": cases.columns}, cases.columns)
    return Observations(_WEEKS, series, {"cases": Signal(on_grid(cases, _WEEKS))})


def read_idobe_covid_admissions(data_dir: Path) -> Observations:
    """Weekly COVID-19 hospital admissions by state, up to the start of CDC's COVID-19 hub."""
    codes = dict(zip(STATES["postal"], STATES.index, strict=True))
    admissions = _joined_outbreaks(data_dir, "COVID-19", "HOSPITALIZATIONS")
    admissions = admissions.loc[:_LAST_WEEK_BEFORE_THE_HUB, admissions.columns.isin(codes)]
    admissions = on_grid(admissions.rename(columns=codes), _WEEKS)
    series = STATES.loc[admissions.columns, ["name"]].assign(parent="US")
    return Observations(_WEEKS, series, {"admissions": Signal(admissions)}, target="admissions")


def read_opendengue(data_dir: Path) -> Observations:
    """Monthly dengue cases in South-East Asia, by ISO 3166 three-letter code.

    The file also has weekly and yearly totals, which are left out.
    """
    columns = ["ISO_A0", "adm_0_name", "calendar_end_date", "dengue_total", "T_res"]
    file, calendar = SourceFile(data_dir, OPENDENGUE_FILE, columns), Calendar("monthly")
    country = file.text("ISO_A0").where(file.text("T_res") == "Month").rename("location")
    if country.isna().all():
        raise file.damaged("it has no monthly counts")
    keys = [file.dates("calendar_end_date"), country]
    cases = on_grid(file.numbers("dengue_total").groupby(keys).first().unstack(), calendar)
    series = file.text("adm_0_name").str.title().groupby(country).first().to_frame("name")
    return Observations(calendar, series, {"cases": Signal(cases)})


def _joined_outbreaks(data_dir: Path, disease: str, event: str) -> pd.DataFrame:
    """Join IDOBE's outbreaks of a disease into one table of weeks x places.

    A row of the file is one outbreak, and the column named k holds its week k. The outbreaks of a
    place overlap. Where two give a week different values, the larger is used.
    """
    file = SourceFile(data_dir, IDOBE_FILE, ["disease", "event", "location", "start_date", "0"])
    rows = (file.text("disease") == disease) & (file.text("event") == event)
    if not rows.any():
        raise file.damaged(f"it has no {event.lower()} of {disease.lower()}")
    starts, places = file.dates("start_date")[rows], file.text("location")[rows]
    weeks = pd.concat(
        pd.DataFrame(
            {
                "date": starts + np.timedelta64(7 * int(column), "D"),
                "location": places,
                "value": file.numbers(column)[rows],
            }
        )
        for column in file.columns
        if column.isdecimal()
    )
    return weeks.dropna().groupby(["date", "location"])["value"].max().unstack()
