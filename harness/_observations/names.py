"""Every name that the reader knows: of columns, of what they measure, and of agencies' exports.

A name only suggests a role. What the column holds outranks it, `data_checks.py` and `order.py` test
the result, and an option overrides them all. So a file that is not understood needs an option, not
another name here.

Lists hold whole names, in any case or spacing, the likeliest first. Patterns are matched against
`plain_name`, or against single words where that is said.
"""

import re
from dataclasses import dataclass

_words = str.split


@dataclass(frozen=True)
class Export:
    """How to recognise an agency's files, and what is known of them that they do not state.

    Attributes:
        columns: a table that has all of these is such a file.
        weeks: its week system, `mmwr` or `iso`. A date that stands for a week may be its first day.
        places: further columns of places, for when the usual ones are not filled.
    """

    agency: str
    columns: tuple[str, ...]
    weeks: str
    places: tuple[str, ...] = ()


EXPORTS = (
    Export("CDC FluView", ("region_type", "region", "year", "week"), "mmwr", ("region_type",)),
    Export("Sentinelles", ("week", "geo_insee"), "iso"),
    Export("Delphi Epidata", ("time_value", "time_type"), "mmwr"),
)

# Periods

DATES = _words(
    "date target_end_date truth_date target_date week_ending_date week_end_date week_ending "
    "week_end end_date time_value observation_date submission_date ds timestamp datetime datum "
    "fecha"
)
# These may as well hold a week's number or a weekday, so their cells must look like dates.
PERHAPS_DATES = _words("data day week month time period reference_date")
DATE_PARTS = _words("year month day")
SEASONS = _words("season saison")
# These hold dates, or else MMWR weeks written as 202401.
EPIWEEKS = _words("time_value issue")
WEEKS = re.compile(r"week|woche|semaine|semana|settimana|^(?:epi)?wk|^[ek]w$|^se$")
MONTHS = re.compile(r"month|monat|mois$|^mes$|mese$")
YEARS = re.compile(r"year$|jahr$|^ann[eé]e$|^a[nñ]n?o$|^yr$")
WEEK_SYSTEMS = {
    "mmwr": re.compile(r"mmwr|cdcweek|^epi(week|wk|year)|epidemiol"),
    "iso": re.compile(r"^iso|isoweek|woche|^kw$|semaine"),
}
STARTS = re.compile(r"start|begin|commenc|debut|début|inicio|^weekof$|^wc$|^(date)?from(date)?$")
ENDS = re.compile(r"^end|end(ing|ed|s|e)?(date|day)?$|weekend|^(date)?to(date)?$")
BOUNDS = re.compile(r"^(week|month|period)?(start|begin|commenc|end)(n?ing)?(date)?$")

# Releases

RELEASES = _words("as_of as_of_date release_date issue_date issue release vintage")
# These are taken for the date of the observation if no other column gives that.
REPORT_DATES = _words("date_reported report_date date_rep reporting_date date_of_report")
# These often hold the date of a whole download, so they count only if their dates behave like those
# of releases.
PERHAPS_RELEASES = REPORT_DATES + _words(
    "version data_version version_date snapshot snapshot_date published published_date "
    "date_published publication_date pub_date data_as_of date_updated last_updated updated "
    "updated_at update_date extract_date revision_date datenstand"
)
# If the table dates weeks by their first day, these columns may date a release's week that way too.
WEEKLY_RELEASES = _words("issue")
# Words in a file's name that do not say what it holds.
INCIDENTAL = frozenset(_words("latest current snapshot as of asof v csv parquet gz"))

# Places and strata

CODES = _words(
    "location location_id location_code fips fips_code county_fips state_fips geoid geo_value "
    "geo_id area_code region_code unique_id combined_key"
)
# From the finest to the coarsest.
PLACES = _words(
    "location_name area_name place city municipality borough district admin2 adm_2_name county "
    "area jurisdiction geographic_aggregation geography geo_name reporting_area state state_name "
    "province province_state admin1 adm_1_name bundesland adm_0_name country_area_territory "
    "region region_name country country_region country_name entity"
)
OTHER_CODES = _words("iso_code country_code iso3 iso2 geo abbreviation code")
FIPS = re.compile("fips")
# What a national file has in its columns for finer places.
NO_PLACE = frozenset(_words("NA X"))
# Headers that are places, though they look like labels: Idaho, or Indonesia.
PLACES_LIKE_LABELS = _words("ID")
PLACE_NAMES = _words("location_name name")
PARENTS = _words("parent")
POPULATIONS = _words("population pop")
STRATUM_WORDS = frozenset(
    _words("age agegroup agecat altersgruppe sex gender race ethnicity stratum pathogen subtype")
)
# Labels of the stratum that holds all the others, and of a spreadsheet's last row.
TOTAL_STRATA = frozenset(_words("total all overall allages both any 00 gesamt default"))
TOTAL_ROWS = frozenset(_words("total totals sum grandtotal"))

# Values, and numbers that are not values

# Each row names its signal in one of these. The first two hold a hub's own names for targets.
HUB_TARGETS = _words("target target_variable")
SIGNALS = HUB_TARGETS + _words("signal variable indicator metric measure")
VALUES = _words(
    "observation value oracle_value observed true_value truth metric_value obs_value count y"
)
UNITS = _words("unit units measure metric")
SIGNAL_WORDS = re.compile(
    r"case|death|hospital|admission|tests|positive|count(?!r?y|r?ies)|incidence|confirmed|value"
)
# What R and pandas call the row numbers that they write.
ROW_NUMBERS = _words("x x1 v1 1 index")
# The last word in the name of an identifier, such as `record_id`, or of a code.
ID_WORDS = frozenset(_words("id uid"))
CODE_WORDS = ID_WORDS | frozenset(_words("code fips insee"))
NEVER_MEASURED = [
    *CODES,
    *OTHER_CODES,
    *POPULATIONS,
    *RELEASES,
    *_words(
        "index year month week day epiweek epiyear mmwrweek mmwryear isoweek isoyear yearweek "
        "weeknumber seasonweek lat latitude long lon longitude code3 horizon age sex"
    ),
]
# Where a record came from, which does not make it another observation.
PROVENANCE = _words("source data_source status note notes comment comments url")
# Cells in which an agency has withheld a number.
SUPPRESSED = re.compile(
    r"[<>\u2264\u2265]=?\s*[\d.,]+\s*%?|[*\u2020\u2021#^~?]+|x+|s|:|\.{3}|\u2026|-{3}|[\[(][a-z][])]"
    r"|n[./]?[adrs]\.?|(data )?(suppressed|masked|redacted|withheld|censored|missing|unknown"
    r"|unavailable|insufficient( data)?|not (available|reported|applicable)|no data)"
)

# Tables of forecasts

# The task ids that have a role, in a hub or a table.
TASK_IDS = {
    "cutoff": _words("reference_date origin_date forecast_date nowcast_date cutoff"),
    "horizon": _words("horizon"),
    "date": _words("target_end_date target_date date time_value week_ending_date"),
    "location": _words("location geo_value fips location_id region state"),
}
# Every role that --forecast-column can give, except that of a single quantile, with its usual
# names.
FORECAST_ROLES: dict[str, list[str]] = {
    "model": _words("model_id model"),
    "target": _words("target"),
    "cutoff": TASK_IDS["cutoff"],
    "horizon": TASK_IDS["horizon"],
    "date": TASK_IDS["date"] + _words("ds timestamp"),
    "location": TASK_IDS["location"] + _words("unique_id item_id"),
    "series": [],
    "value": _words("predicted prediction value"),
    "observed": _words("observed observation oracle_value true_value y y_true actual truth"),
    "output_type": _words("output_type"),
    "output_type_id": _words("output_type_id"),
    "level": _words("quantile_level quantile"),
    "sample": _words("sample_id sample"),
    "category": _words("predicted_label"),
    "bin_start": _words("bin_start_incl"),
    "bin_end": _words("bin_end_notincl"),
    "median": [],
    "mean": [],
    "point": [],
    "unused": _words("interval_range file"),
}
# Scores are never averaged over these, so where they vary they are part of the target.
KEPT_APART = _words("scale unit units target_variable target_name signal indicator")
# Words that suggest a column of models. They only affect the commands that an error offers.
MODEL_WORDS = re.compile("model|team|method|forecaster|algorithm")

# What a signal measures, by single words of its name

SHARE_WORDS = re.compile(
    r"%|percent\w*|pct|perc|prop|proportion|share|fraction|\w*positivity|prozent|anteil|w?wili"
)
RATE_WORDS = re.compile(
    r"rates?|\w+(?:tion|hosp|case|death|ili|ari)rates?|per|ratio|\w*inzidenz|taux|tasa"
)
RATE_OR_COUNT_WORDS = re.compile(r"incidence")
LEVEL_WORDS = re.compile(r"avg|average|mean|median|occupancy|occupied|currently|prevalence|index")

# What a signal measures, by its whole name

TRAILING = re.compile(r"(?<!bi)weekly|(?<!\d)(?:7|seven)(?:d|tage)|(?:last|prior|previous)week")
DAILY_MEAN = re.compile(r"avg|average|mean|smooth")
PER_PERIOD = re.compile(r"per(day|week|month)")
PER_PEOPLE = re.compile(r"100k|100000|inc100")

# Each dictionary is one aspect, such as the disease, and has a pattern of synonyms for each
# meaning. Two names with different meanings in the same aspect are of different things.
MEANINGS = [
    {
        "covid": r"covid\w*|sars\w*|c19",
        "flu": r"flu|influenza|inf",
        "rsv": "rsv",
        "ili": "w?ili",
        "ari": "ari",
    },
    {
        "case": r"cases?|confirmed",
        "death": r"deaths?|deceased|fatalit\w+|mortality",
        "hosp": r"hosp\w*|admissions?|adm",
        "visit": r"ed|visits?|emergency",
        "icu": "icu",
    },
    {"inc": r"inc|incident|incidence|new", "cum": r"cum|cumul\w*"},
    {"share": r"%|pct|perc|percent\w*|prop|proportion|share|positivity", "rate": "rates?"},
]
FILLERS = frozenset(
    _words("wk week weekly day daily month monthly ahead cov of the latest truth total num n")
)
