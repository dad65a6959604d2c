"""Why a row of a table is not used."""

from enum import Enum


class LeftOut(Enum):
    """Each value completes the sentence "These rows are ..."."""

    TITLE = "above the header"
    BLANK = "blank"
    NOTE = "notes or repeats of the header"
    MARGIN = "units or totals"
    NOT_SELECTED = "not selected by --where"
    OTHER_SIGNAL = "of other signals"
    NO_LOCATION = "without a location"
    OTHER_PERIODS = "of dates or series that the target lacks"
    REPEATED = "repeats of another row"
    REPLACED = "replaced by a later row"
    CONTRADICTORY = "in conflict with other rows"
    NOT_ADDITIVE = "rates or shares, which cannot be added up"
