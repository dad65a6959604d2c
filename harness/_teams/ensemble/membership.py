"""Which models enter an ensemble, and why any model or forecast is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum

from harness._base.errors import unknown
from harness._hub.config.hub import Hub, ModelFile
from harness._hub.config.roles import (
    hub_team,
    is_baseline,
    is_designated,
    is_hub_ensemble,
)
from harness._hub.forecasts.blocks import Block
from harness._hub.forecasts.reasons import Reason


class Absence(Enum):
    """Why a model gives the ensemble no forecast to consider."""

    ITSELF = "It is this ensemble."
    NO_FILE = "It has no file for the round."
    BASELINE = "It is a baseline."
    ENSEMBLE = "It is an ensemble of the hub."
    ORGANISERS = "It is the hub's own."
    NOT_DESIGNATED = "It is not designated."
    SEVERAL_FILES = "It has several files for the round."
    UNREADABLE = "Its file cannot be read."
    EMPTY = "Its file has no rows."


@dataclass
class Membership:
    """The members of an ensemble, and a tally of what is left out.

    Attributes:
        files: each member's file for the round.
        absent: for each model that gives nothing, the reason and any further detail.
        given: how many forecasts each model's file has.
        omitted: for each model, how many of its forecasts are left out, by reason and detail.
    """

    files: dict[str, ModelFile] = field(default_factory=dict)
    absent: dict[str, tuple[Absence, str]] = field(default_factory=dict)
    given: Counter[str] = field(default_factory=Counter)
    omitted: dict[str, Counter[tuple[Reason, str]]] = field(default_factory=dict)

    def omit(self, models: Iterable[str], reason: Reason, detail: str = "") -> None:
        """Count forecasts that are left out, wholly or in part. `models` has the model of each."""
        for model, count in Counter(models).items():
            self.omitted.setdefault(model, Counter())[reason, detail] += count

    def omit_block(self, block: Block, reason: Reason, detail: str = "") -> None:
        self.omit(block.keys["model"].apply(str, object), reason, detail)

    def sentences(self) -> dict[str, str]:
        """For each model that is missing, wholly or in part, why."""
        told = {
            model: f"{absence.value} {detail}".strip()
            for model, (absence, detail) in self.absent.items()
        }
        for model, counts in sorted(self.omitted.items()):
            told[model] = " ".join(
                f"{count:,} of its {self.given[model]:,} forecasts: "
                f"{reason.phrase(detail).removesuffix('.')}."
                for (reason, detail), count in counts.items()
            )
        return told


def choose_members(
    hub: Hub, round_id: str, own_id: str, named: Sequence[str], *, designated: bool
) -> Membership:
    everything, files = hub.model_files(), defaultdict(list)
    for file in everything:
        if file.is_of_round(round_id):
            files[file.model].append(file)
    known = {file.model for file in everything}
    if strangers := set(named) - known:
        raise unknown("model", min(strangers), sorted(known), str(hub.path))
    members, organisers = Membership(), _organisers(hub, known)
    for name in sorted({*named} or {*files} - {own_id}):
        metadata = hub.model_metadata(name)
        applies = {
            Absence.ITSELF: name == own_id,
            Absence.NO_FILE: not files[name],
            Absence.BASELINE: not named and is_baseline(name),
            Absence.ENSEMBLE: not named and is_hub_ensemble(name, metadata),
            Absence.ORGANISERS: not named and name.partition("-")[0] == organisers,
            Absence.NOT_DESIGNATED: designated and not is_designated(metadata),
            Absence.SEVERAL_FILES: len(files[name]) > 1 and not hub.is_legacy,
        }
        if absence := next((absence for absence, holds in applies.items() if holds), None):
            members.absent[name] = absence, ""
        else:
            # In a legacy hub, a team's later file for a round replaces its earlier one.
            members.files[name] = files[name][-1]
    return members


def _organisers(hub: Hub, models: set[str]) -> str | None:
    """The team that runs the hub: the one with both the baseline and an ensemble, if any.

    Its other models are taken to be further baselines and ensembles.
    """
    team = hub_team(models)
    own = (name for name in models if name.partition("-")[0] == team)
    return team if any(is_hub_ensemble(name, hub.model_metadata(name)) for name in own) else None
