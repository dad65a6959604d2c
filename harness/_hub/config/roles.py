"""Which of a hub's models are its baselines, its ensembles and its designated models."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

_BASELINES = (r"(.*-)?baseline", r".*baseline", r".*baseline.*")
"""Patterns for a baseline's name, from the most certain to the least."""
_HUB_TEAM = re.compile(r"[^-]*hub[^-]*-.*|.*-.*hub.*", re.IGNORECASE)


def find_baseline(models: Iterable[str]) -> str | None:
    """The model that is named as a baseline; None if there is none, or no telling which."""
    models = list(models)
    for pattern in _BASELINES:
        named = [name for name in models if re.fullmatch(pattern, name, re.IGNORECASE)]
        if len(named) > 1:
            named = [name for name in named if _HUB_TEAM.fullmatch(name)] or named
        if named:
            return named[0] if len(named) == 1 else None
    return None


def is_baseline(model: str) -> bool:
    """Whether the model is named as a baseline. A hub may have several; see `find_baseline`."""
    return "baseline" in model.lower()


def is_hub_ensemble(model: str, metadata: Mapping[str, Any]) -> bool:
    """Whether the model combines the hub's other models."""
    if "ensemble_of_hub_models" in metadata:
        return _is_true(metadata["ensemble_of_hub_models"])
    is_named_so = "ensemble" in model.lower()
    return is_named_so and (
        bool(_HUB_TEAM.fullmatch(model)) or model.lower().startswith("ensemble")
    )


def hub_team(models: Iterable[str], baseline: str | None = None) -> str:
    """The baseline's team, under whose name a hub also runs its ensemble; "" if there is none."""
    return (baseline or find_baseline(models) or "").partition("-")[0]


def hub_ensembles(
    models: Sequence[str],
    metadata_of: Callable[[str], Mapping[str, Any]],
    baseline: str | None = None,
) -> list[str]:
    """The models that combine the others. The one that is most likely the hub's own comes first.

    That has to be guessed, since teams also combine the hub's models, and a hub may have several.
    """
    team = hub_team(models, baseline)
    of_the_hub = [model for model in models if model.startswith(f"{team}-")]
    declared = [model for model in models if is_hub_ensemble(model, metadata_of(model))]
    likeliest_first = [
        # The shortest name is the main one: `Hub-ensemble`, before `Hub-trained_ensemble`.
        *sorted((model for model in of_the_hub if "ensemble" in model.lower()), key=len),
        *(model for model in declared if model in of_the_hub),
        *(model for model in declared if model.lower().endswith("-ensemble")),
        *declared,
    ]
    return list(dict.fromkeys(likeliest_first))


def is_designated(metadata: Mapping[str, Any]) -> bool:
    if "designated_model" in metadata:
        return _is_true(metadata["designated_model"])
    return metadata.get("team_model_designation") in ("primary", "secondary")


def _is_true(value: object) -> bool:
    return str(value).lower() in ("true", "yes", "[true]")
