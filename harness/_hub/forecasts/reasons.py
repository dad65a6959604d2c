"""Why a forecast is left out of scores or of an ensemble."""

from enum import Enum


class Reason(Enum):
    """Code compares the members. Each value is the phrase that a reader is shown."""

    # The forecast itself is unusable.
    SCENARIO = "a scenario is no forecast"
    UNKNOWN_TYPE = "the output type is unknown"
    CONFLICT = "given more than once, with different values"
    EMPTY_VALUE = "a value is empty or infinite"
    NOT_A_LEVEL = "a level is not a number from 0 to 1"
    CROSSING = "quantiles cross"
    NOT_A_PROBABILITY = "a probability is outside 0 to 1"
    WRONG_SUM = "probabilities do not add up to 1"
    FALLING = "cumulative probabilities fall"

    # It does not fit the target or the other forecasts.
    EXCLUDED = "excluded by"
    REPLACED = "replaced by a later one in the same round"
    UNRIVALLED = "no team of the hub forecast it"
    LACKS_LEVELS = "some of the usual levels are missing"
    UNKNOWN_CATEGORY = "a category is not among the target's"
    UNKNOWN_THRESHOLD = "a threshold is not among the target's"

    # An ensemble cannot use it, or can use only a part.
    INVALID = "the hub's checks find a fault."
    UNDECLARED_IDS = "used without the ids that the hub does not take:"
    UNUSUAL_IDS = "used without the levels that too few members give"
    OFF_GRID = "its samples do not cover the tasks that most members' do"
    NOT_DRAWN = "the hub takes too few samples to draw one from every member"
    SAMPLE_COUNT = "the hub allows no number of samples that suits both this target and the others"

    # It cannot be scored against the truth.
    UNOBSERVED = "no observation to score against"
    UNFINISHED = "the observation was released before its period ended"
    OBSERVED_NO_CATEGORY = "the observation is not one of the categories"
    OBSERVED_NO_THRESHOLD = "the observation is not one of the thresholds"
    OBSERVED_NOT_BINARY = "the observation is neither 0 nor 1"

    def phrase(self, detail: str = "") -> str:
        """The words to show. `detail` completes them, as the rule completes `EXCLUDED`."""
        return f"{self.value} {detail}" if detail else self.value
