"""Reading untrusted YAML: limited in size, never executed, and with its line numbers kept."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from harness._base.errors import HarnessError

# Both limits are far above any real metadata file, and keep a hostile one from stalling a check.
MOST_BYTES = 200_000
_MOST_NODES = 50_000


class YamlError(HarnessError):
    def __init__(self, problem: str, hint: str, line: int | None = None) -> None:
        super().__init__(problem, hint)
        self.line = line


class _Loader(yaml.SafeLoader):
    """Dates and tagged values stay text, as JSON Schema has no other type for them."""


def _as_text(loader: _Loader, node: Any) -> str:
    return str(loader.construct_scalar(node))


for _tag in ("tag:yaml.org,2002:timestamp", "tag:yaml.org,2002:binary", "!expr"):
    _Loader.add_constructor(_tag, _as_text)


@dataclass(frozen=True)
class Document:
    content: Any
    root: yaml.Node | None

    def line(self, keys: Iterable[str | int]) -> list[int]:
        """The line of the entry that `keys` lead to; nothing for the whole document."""
        node, line = self.root, []
        for key in keys:
            entries: list[tuple[Any, Any]] = []
            if isinstance(node, yaml.MappingNode):
                entries = [(name, value) for name, value in node.value if name.value == key]
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
                entries = [(node.value[key], node.value[key])]
            if not entries:
                break
            start, node = entries[0]
            line = [start.start_mark.line + 1]
        return line


def read_yaml(path: Path) -> Document:
    if path.stat().st_size > MOST_BYTES:
        raise YamlError(
            f"{path.name} is larger than the limit of {MOST_BYTES // 1000} KB.", "Shorten it."
        )
    try:
        loader = _Loader(path.read_bytes())
        root = loader.get_single_node()
        if root is None:
            return Document(None, None)
        _check_nodes(path, root)
        # As in JSON, keys become text and sets become lists.
        content = json.loads(json.dumps(loader.construct_document(root), default=list))
        json.dumps(content, ensure_ascii=False).encode()  # fails on half of an escaped character
        return Document(content, root)
    except yaml.reader.ReaderError as error:
        raise YamlError(f"{path.name} is not text: {error.reason}.", "Save it as UTF-8.") from None
    except (yaml.YAMLError, ValueError, LookupError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise YamlError(
            f"{path.name} is not valid YAML: {getattr(error, 'problem', None) or error}.",
            "Indent with spaces, and put quotes around text that holds a colon.",
            mark.line + 1 if mark else None,
        ) from None


def _check_nodes(path: Path, root: yaml.Node) -> None:
    """Refuse repeated keys, and aliases that unfold without end."""
    pending, count = [root], 0
    while pending:
        node, count = pending.pop(), count + 1
        if count + len(pending) > _MOST_NODES:
            raise YamlError(
                f"{path.name} unfolds to more than {_MOST_NODES:,} entries.", "Remove its aliases."
            )
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                name = key.value if isinstance(key, yaml.ScalarNode) else None
                if name is not None and name in seen:
                    line = key.start_mark.line + 1
                    raise YamlError(f"The key '{name}' is given twice.", "Keep one.", line)
                seen.add(name)
                pending += [key, value]
