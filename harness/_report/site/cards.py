"""What each model's card says."""

from collections.abc import Mapping
from typing import Any

from harness._report.site.view import SiteView
from harness._report.standings import MARKS, Standings

_FACTS = {
    "model_name": "Name",
    "model_version": "Version",
    "category": "Category",
    "data_inputs": "Data",
    "params": "Parameters",
    "methods_long": "Methods",
    "citation": "Citation",
    "license": "Licence",
    "website_url": "Website",
    "repo_url": "Code",
}
_LONGEST = 4000
_MOST_ITEMS = 30


def metadata_of(view: SiteView, model: str) -> dict[str, Any]:
    found = (source.hub.model_metadata(model) for source in view.field.sources if source.hub)
    return next(filter(None, found), {})


def card(view: SiteView, standings: Standings, model: str) -> dict[str, Any]:
    row, relative = standings.rows.loc[model], standings.relative
    metadata = metadata_of(view, model)
    facts = [[label, _text(metadata.get(key))] for key, label in _FACTS.items()]
    return {
        "id": model,
        "marks": [mark for name, (mark, _) in MARKS.items() if row[name]],
        "leaks": bool(row["leaks"]),
        "interval": [row[f"{relative}_low"], row[f"{relative}_high"]],
        "team": _text(metadata.get("team_name")),
        "methods": _text(metadata.get("methods")),
        "facts": [fact for fact in facts if fact[1]],
    }


def _text(value: object, depth: int = 2) -> str:
    """A value from a model's metadata, as text.

    Depth and length are bounded, since YAML aliases can make a small file vast.
    """
    if not isinstance(value, Mapping | list):
        return "" if value is None else str(value)[:_LONGEST]
    if not depth:
        return "..."
    if isinstance(value, list):
        items = [_text(item, depth - 1) for item in value[:_MOST_ITEMS]]
    else:
        pairs = list(value.items())[:_MOST_ITEMS]
        items = [f"{key} = {_text(item, depth - 1)}" for key, item in pairs]
    return ", ".join(items)[:_LONGEST]
