"""A hub, with what is worked out once for all of its files."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from harness._base.errors import HarnessError
from harness._hub.config.hub import Hub
from harness._hub.config.rules import ModelTask, Round, iso_date
from harness._hub.truth.round_calendar import round_calendar
from harness._observations.calendar import RoundCalendar
from harness._validation.allowed import ID, TYPE, VALUE
from harness._validation.optional_checks import DEFAULT, Extras, read_extras
from harness._validation.sheet import Sheet


@dataclass
class Context:
    hub: Hub
    # Whether the files are being submitted now, so that no allowance is made for their age.
    current: bool = False
    _calendars: dict[tuple[str, int | None], RoundCalendar | None] = field(default_factory=dict)

    @cached_property
    def extras(self) -> dict[str, Extras]:
        """The optional checks of validations.yml, under DEFAULT or under a round's id."""
        return read_extras(self.hub)

    def extras_of(self, round_: Round, sheet: Sheet) -> Extras:
        round_id = sheet.cell(round_.id_column, 0) if round_.id_column else round_.ids[0]
        return self.extras.get(round_id, self.extras[DEFAULT])

    @cached_property
    def column_kinds(self) -> dict[str, str | None]:
        return column_kinds(self.hub)

    def keys(self, round_: Round, task: ModelTask) -> list[str]:
        """The task ids that tell forecasts apart: all but those that follow from the others."""
        layout, derived = self.hub.layout, set(round_.derived)
        if all(task.values(role).all for role in (layout.cutoff, layout.horizon)):
            derived.add(layout.target_date or "")
        return [column for column in task.task_ids if column not in derived]

    def calendar(self, target: str, round_: Round) -> RoundCalendar | None:
        """The target's calendar in this round; None if it cannot be worked out.

        Only rounds on the same weekday are used, since a hub may have changed its day.
        """
        key = (target, _weekday(round_))
        if key not in self._calendars:
            alike = tuple(other for other in self.hub.rounds if _weekday(other) == key[1])
            try:
                self._calendars[key] = round_calendar(replace(self.hub, rounds=alike), target)
            except HarnessError:
                self._calendars[key] = None
        return self._calendars[key]


def column_kinds(hub: Hub) -> dict[str, str | None]:
    """The type of each column in a typed file: the simplest that holds every round's values.

    It is None for a column that has no values in any round.
    """
    kinds: dict[str, set[str | None]] = defaultdict(set)
    for task in hub.model_tasks:
        for column, values in task.task_ids.items():
            kinds[column].add(values.kind)
        for output in task.output_types.values():
            kinds[ID] |= {output.ids.kind, output.sampling.id_type if output.sampling else None}
            kinds[VALUE].add(output.value_type)
    if hub.id_type:
        kinds[ID] = {hub.id_type}
    return {TYPE: "character", **{name: _widest(found) for name, found in kinds.items()}}


def _widest(kinds: Iterable[str | None]) -> str | None:
    found = {kind for kind in kinds if kind}
    if found == {"integer", "double"}:
        return "double"
    if len(found) > 1:
        return "character"
    return next(iter(found), None)


def _weekday(round_: Round) -> int | None:
    day = iso_date(round_.ids[-1]) if round_.ids else None
    return day.weekday() if day else None
