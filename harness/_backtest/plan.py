"""The plan: which models run, on what they depend, and at which cutoffs."""

import datetime as dt
import importlib.util
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import HarnessError, log, unknown
from harness._base.text import one_line
from harness._execution.outcome import Outcome
from harness._plugins.code import ADAPTERS, Code, locate_code
from harness._plugins.contract import Needs
from harness._plugins.registry import Registry
from harness._plugins.search import candidates
from harness._plugins.submission import Submission, SubmissionSettings

_TUNER = f"{ADAPTERS}.tuning:BestSoFar"
_INSTALL_HINTS = {"torch": "run pip install torch"}


@dataclass(eq=False)
class Node:
    """A model to run: a submission, or the model inside one that adds `uncertainty` or `tune`.

    Attributes:
        is_wrapper: whether this node applies `uncertainty` or `tune` to its `members`.
        verdict: if the model cannot run at all, the failed or skipped outcome that says why.
        cutoffs: the cutoffs at which a forecast is wanted. The value is True if the model may be
            run there, and False if the forecast may only come from the cache.
    """

    submission: Submission
    code: Code | None = None
    needs: Needs = field(default_factory=Needs)
    members: list["Node"] = field(default_factory=list)
    hub_members: list[str] = field(default_factory=list)
    is_wrapper: bool = False
    verdict: Outcome | None = None
    cutoffs: dict[dt.date, bool] = field(default_factory=dict)

    @property
    def settings(self) -> SubmissionSettings:
        return self.submission.settings

    @property
    def parts(self) -> list["Node"]:
        """The nodes that make up this one submission: itself, then any that it wraps."""
        inner = self.members if self.is_wrapper else []
        return [self, *(part for member in inner for part in member.parts)]

    @property
    def depth(self) -> int:
        return 1 + max((member.depth for member in self.members), default=-1)


class Plan:
    def __init__(self, setup: LoadedTask, registry: Registry) -> None:
        self.setup, self._registry = setup, registry
        self.nodes: list[Node] = []
        self._added: dict[tuple[str, object], Node] = {}

    def add(self, submission: Submission, users: Sequence[str] = ()) -> Node:
        """Add a submission with its members. `users` are the ensembles that led here."""
        if submission.id in users:
            circle = " -> ".join([*users, submission.id])
            raise HarnessError(f"Ensembles contain each other: {circle}.", "Remove one member.")
        key = (submission.id, submission.alter)
        if key not in self._added:
            node = Node(submission.on_task(self.setup.task.name, self.setup.timeline.target))
            for doubt in submission.doubts:
                log.warning("%s", doubt)
            if node.settings.tune:
                tried = [self.add(candidate, users) for candidate in candidates(node.submission)]
                rounds = {"rounds": node.settings.tune.rounds}
                self._added[key] = self._wrapper(node.submission, _TUNER, rounds, tried)
                return self._added[key]
            try:
                self._resolve(node, [*users, submission.id])
            except (HarnessError, OSError) as error:
                node.verdict = Outcome("failed", one_line(error))
            self.nodes.append(node)
            if model := node.settings.uncertainty:
                params = node.settings.uncertainty_params
                node = self._wrapper(node.submission, model, params, [node])
            self._added[key] = node
        return self._added[key]

    def want(self, node: Node, cutoffs: Iterable[dt.date], run: bool) -> None:
        """Ask for a node's forecasts at `cutoffs`, and for the members' forecasts that they need.

        Members may be needed at earlier rounds too. If `run` is false, only the cache is used.
        """
        fresh = [
            cutoff
            for cutoff in cutoffs
            if cutoff not in node.cutoffs or (run and not node.cutoffs[cutoff])
        ]
        fresh = [cutoff for cutoff in fresh if self.is_scheduled(node, cutoff)]
        node.cutoffs |= dict.fromkeys(fresh, run)
        if node.verdict is None:
            rounds = {date for cutoff in fresh for date in self.rounds_shown(node, cutoff)}
            for member in node.members:
                self.want(member, sorted(rounds), run)

    def is_scheduled(self, node: Node, cutoff: dt.date) -> bool:
        return node.settings.every == 1 or cutoff in self.setup.cutoffs[:: node.settings.every]

    def rounds_shown(self, node: Node, cutoff: dt.date) -> list[dt.date]:
        """The rounds whose members' forecasts an ensemble sees: earlier ones, and then `cutoff`."""
        earlier = self.setup.earlier_rounds(cutoff, node.needs.past_cutoffs)
        if node.settings.warm_up is not None:
            first = self.setup.cutoffs[0]
            oldest = min([first, *self.setup.earlier_rounds(first, node.settings.warm_up)])
            earlier = [date for date in earlier if date >= oldest]
        return [*earlier, cutoff]

    def _resolve(self, node: Node, users: Sequence[str]) -> None:
        if reason := missing_package(node.settings):
            node.verdict = Outcome("skipped", reason)
            return
        node.code = locate_code(node.submission)
        settings, replay = node.settings, self.setup.replay
        own = [
            name
            for name, submission in self._registry.submissions.items()
            if not submission.settings.ensemble
        ]
        if replay and settings.hub_members:
            names = _matching(settings.hub_members, replay.independent_teams)
            node.hub_members = [name for name in names if name in replay.teams]
            names = [name for name in names if name not in replay.teams]
        else:
            names = _matching(settings.members, own)
        if settings.ensemble and not (names or node.hub_members):
            node.verdict = Outcome("skipped", "None of its members exists on this task.")
        self._check_weights(settings, [*names, *node.hub_members])
        for name in names:
            if name not in self._registry.ids:
                raise unknown(
                    "member", name, [*self._registry.ids, *(replay.teams if replay else [])]
                )
            member = replace(self._registry.get(name), alter=node.submission.alter)
            node.members.append(self.add(member, users))

    def _check_weights(self, settings: SubmissionSettings, members: list[str]) -> None:
        """Refuse a name in the parameter `weights` that is not a member.

        The ensemble cannot check this itself: it sees only the members that have forecasts.
        """
        weights = settings.params.get("weights")
        if not (members and isinstance(weights, dict)):
            return
        # One table of weights may serve both `members` and `hub_members`.
        named = [
            *members,
            *(pattern.lstrip("!") for pattern in (*settings.members, *settings.hub_members)),
        ]
        elsewhere = () if self.setup.replay else settings.hub_members
        for name in weights:
            may_be_team = name not in self._registry.ids and _matching(elsewhere, [name]) == [name]
            if name not in named and not may_be_team:
                raise unknown("member", name, members, "`weights`")

    def _wrapper(
        self, submission: Submission, model: str, params: dict[str, Any], inner: list[Node]
    ) -> Node:
        """Add the node that applies `uncertainty` or `tune` to the nodes in `inner`.

        Both work as an ensemble whose members are the submission's own model, so that they can
        learn from its past errors.
        """
        outer = submission.settings.model_copy(
            update={
                **dict.fromkeys(("command", "members", "hub_members", "include"), ()),
                **dict.fromkeys(("files", "ensemble", "uncertainty", "history_length", "python")),
                "model": model,
                "params": params,
            }
        )
        node = Node(
            replace(submission, settings=outer, packed=None), members=inner, is_wrapper=True
        )
        try:
            node.code = locate_code(node.submission)
        except HarnessError as error:
            node.verdict = Outcome("failed", one_line(f"`uncertainty`: {error}"))
        self.nodes.append(node)
        return node


def missing_package(settings: SubmissionSettings) -> str:
    """Say which package in a submission's `requires` is not installed; "" if none is missing."""
    if settings.python:
        return ""
    for package in settings.requires:
        if importlib.util.find_spec(package.split(".")[0]) is None:
            return f"It needs {package}: {_INSTALL_HINTS.get(package, 'install that package')}."
    return ""


def _matching(patterns: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the sorted names that `patterns` select.

    A plain name selects itself, even if it is not `known`. A pattern such as `ref-*` selects the
    known names that match, and one such as `!ref-boost` removes names.
    """
    names: set[str] = set()
    for pattern in patterns:
        if not pattern.startswith("!"):
            is_pattern = any(character in pattern for character in "*?[")
            if is_pattern:
                names.update(name for name in known if fnmatchcase(name, pattern))
            else:
                names.add(pattern)
    refused = [pattern[1:] for pattern in patterns if pattern.startswith("!")]
    return sorted(
        name for name in names if not any(fnmatchcase(name, pattern) for pattern in refused)
    )
