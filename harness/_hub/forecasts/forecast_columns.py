"""The roles of a forecast table's columns, as the user gave them or as their names suggest."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from harness._base.advice import choices
from harness._base.errors import HarnessError, unknown
from harness._hub.forecasts.arrow_tables import snake_case
from harness._observations.names import FORECAST_ROLES

Roles = dict[str, str]
"""A role for each of some columns."""

TASK_ID_ROLES = ("target", "cutoff", "horizon", "date", "location", "series")
ID_ROLES = {
    "output_type_id": "point",
    "level": "quantile",
    "sample": "sample",
    "category": "pmf",
    "bin_start": "pmf",
}
"""The roles that tell a forecast's rows apart, and the output type that each implies."""
_RESERVED = ("model", "file", "output_type")
"""The keys that every forecast has beside its task ids."""
_REPEATABLE = ("series", "unused")
_SYNONYMS = {name: role for role, names in FORECAST_ROLES.items() for name in names} | {
    "task_id": "series",
    "ignore": "unused",
}
_QUANTILE_ROLE = re.compile(r"q?(0?\.\d+)|(lower|upper)_(\d\d?(?:\.\d+)?)")


def level_of(role: str) -> float | None:
    """The level of a role such as `q0.1` or `lower_80`; None for any other role."""
    if not (match := _QUANTILE_ROLE.fullmatch(role)):
        return None
    return float(match[1]) if match[1] else interval_level(match[2], float(match[3]))


def interval_level(side: str, percent: float) -> float:
    """The level of the lower or upper end of a central interval."""
    half = percent / 200
    return round(0.5 - half if side.lower().startswith("lo") else 0.5 + half, 10)


@dataclass(frozen=True)
class ForecastColumns:
    given: Mapping[str, str] = field(default_factory=dict)
    """The role of each column that has been given one, by the column's plain name."""

    @classmethod
    def parse(cls, settings: Iterable[str]) -> "ForecastColumns":
        """Read the roles from the values of --forecast-column."""
        given: dict[str, str] = {}
        for setting in settings:
            role, _, name = map(snake_case, setting.partition("="))
            if not name:
                raise HarnessError(
                    f"--forecast-column: cannot read '{setting}'.",
                    "Write ROLE=NAME, such as median=pred.",
                )
            role = _SYNONYMS.get(role, role)
            if role not in FORECAST_ROLES and level_of(role) is None:
                roles = [*FORECAST_ROLES, "q0.1", "lower_80", "upper_80"]
                raise unknown("role", role, roles, "--forecast-column")
            if given.setdefault(name, role) != role:
                raise HarnessError(
                    f"--forecast-column calls '{name}' both {given[name]} and {role}.", "Keep one."
                )
        return cls(given)

    def within(self, present: Iterable[str]) -> "ForecastColumns":
        """The roles that were given to the columns of one table."""
        own = {name: self.given[name] for name in map(snake_case, present) if name in self.given}
        for role in set(own.values()) - set(_REPEATABLE):
            if len(rivals := ForecastColumns(own).named(role)) > 1:
                raise HarnessError(
                    f"--forecast-column gives the role {role} to {' and '.join(rivals)}.",
                    "Keep one.",
                )
        for name in _RESERVED:
            if own.get(name) in TASK_ID_ROLES:
                raise HarnessError(f"A task id cannot be called '{name}'.", "Rename the column.")
        if "output_type" in own.values():
            own.setdefault("output_type", "unused")
        return ForecastColumns(own)

    def plus(self, roles: Mapping[str, str]) -> "ForecastColumns":
        return ForecastColumns({**self.given, **roles})

    def named(self, *roles: str) -> list[str]:
        """The columns that were given one of `roles`."""
        return [name for name, role in self.given.items() if role in roles]

    def candidates(self, role: str) -> list[str]:
        """The names that a column with this role may have, best first."""
        return self.named(role) or [name for name in FORECAST_ROLES[role] if name not in self.given]

    def find(self, role: str, present: Sequence[str]) -> str | None:
        return next((name for name in self.candidates(role) if name in present), None)

    def find_id(self, present: Sequence[str]) -> tuple[str, str] | None:
        """The role and name of the column that tells a forecast's rows apart."""
        for role in sorted(ID_ROLES, key=lambda role: not self.named(role)):
            if name := self.find(role, present):
                return role, name
        return None

    def role_of(self, name: str) -> str | None:
        """The role that a column was given, or else that its name suggests."""
        return self.given.get(name) or _usual_role(name)

    def settle(self, table: str, question: str, readings: Sequence[Roles]) -> Roles:
        """Return the only one of `readings`. If there are several, ask the user to choose."""
        if len(readings) > 1:
            raise HarnessError(f"{table} does not say {question}.", self.advice(readings))
        return readings[0] if readings else {}

    def advice(self, readings: Iterable[Roles]) -> str:
        """The present command, amended to give each of `readings`."""
        options = [{"forecast_column": self._settings(roles)} for roles in readings]
        return choices("Name the columns, as in one of these:", options)

    def _settings(self, roles: Mapping[str, str]) -> list[str]:
        return [f"{role}={name}" for name, role in self.plus(roles).given.items()]


def _usual_role(name: str) -> str | None:
    return next((role for role, names in FORECAST_ROLES.items() if name in names), None)
