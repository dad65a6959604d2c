"""The rules of --exclude."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from harness._base.errors import HarnessError, unknown
from harness._hub.config.cells import Speller, without_padding
from harness._hub.config.layout import Layout
from harness._hub.forecasts.arrow_tables import snake_case
from harness._hub.forecasts.blocks import Block
from harness._hub.forecasts.reasons import Reason
from harness._scoring.block_scorer import Scored
from harness._tables.grouping import Coded, constant


def column_named(name: str, layout: Layout, option: str) -> str:
    """The model or task-id column that a user means."""
    columns = ("model", *layout.columns)
    aliases = {"model_id": "model", "cutoff": layout.cutoff}
    found = (aliases | {snake_case(column): column for column in columns}).get(snake_case(name))
    if found is None:
        raise unknown("column", name, columns, option)
    return found


class Exclusions:
    def __init__(self, rules: Sequence[Mapping[str, str]], layout: Layout) -> None:
        self._rules = [_spelled(rule, layout) for rule in rules]
        self._location, self._known = layout.location, layout.known.get(layout.location or "", ())

    def split(self, block: Block) -> Iterator[Block]:
        """Yield a refused block for the rows that each rule excludes, then the remaining rows."""
        rest = np.ones(len(block), bool)
        for rule in self._rules:
            if (hit := self._hits(rule, block.keys) & rest).any():
                yield block.refused(hit, Reason.EXCLUDED, _text(rule))
                rest &= ~hit
        if rest.any():
            yield block if rest.all() else block[rest]

    def notes(self, parts: Sequence[Scored]) -> list[str]:
        excluded = [part.keys for part in parts if part.problem is Reason.EXCLUDED]
        return [
            f"--exclude {_text(rule)} matches no forecast."
            for rule in self._rules
            if not any(self._hits(rule, keys).any() for keys in excluded)
        ]

    def _hits(self, rule: Mapping[str, str], keys: Mapping[str, Coded]) -> np.ndarray:
        def hits(name: str, value: str) -> np.ndarray:
            if name == self._location and value not in self._known:
                return keys[name].map(without_padding).isin([without_padding(value)])
            return keys[name].isin([value])

        return np.all([hits(*pair) for pair in rule.items()], axis=0)


def _spelled(rule: Mapping[str, str], layout: Layout) -> dict[str, str]:
    columns = {
        column_named(name, layout, "--exclude"): constant(value, 1) for name, value in rule.items()
    }
    try:
        return {name: column.at(0) for name, column in Speller(layout).clean(columns)[0].items()}
    except HarnessError as error:
        raise HarnessError(f"--exclude {_text(rule)}: {error.problem}", error.hint) from error


def _text(rule: Mapping[str, str]) -> str:
    return ",".join(f"{name}={value}" for name, value in rule.items())
