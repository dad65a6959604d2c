"""The files that a Python file imports, found by reading it, never by running it."""

import ast
import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

# Only one thread parses at a time, because Python 3.11 shares its count of a syntax tree's depth
# between all threads.
_PARSING = threading.Lock()


def imported_files(
    first: Sequence[Path], folders: Sequence[Path], packages: Mapping[str, Path]
) -> dict[Path, bytes]:
    """Return the contents, by path, of the files in `first` and of all that they import in turn.

    Only relative imports, and imports from `folders` or from the named `packages`, are followed.
    """
    found: dict[Path, bytes] = {}
    waiting = list(first)
    while waiting:
        path = waiting.pop()
        if path in found:
            continue
        found[path] = path.read_bytes()
        for level, parts in _imports(found[path]):
            if level:
                waiting += module_files(path.parents[min(level, len(path.parents)) - 1], parts)
            elif parts[0] in packages:
                waiting += module_files(packages[parts[0]], parts[1:])
            else:
                for folder in folders:
                    waiting += module_files(folder, parts, is_package=False)
    return found


def module_files(folder: Path, parts: Sequence[str], is_package: bool = True) -> list[Path]:
    """The files that run when `parts` is imported from inside `folder`."""
    candidates = [folder / "__init__.py"] if is_package else []
    for part in parts:
        candidates += [folder / f"{part}.py", folder / part / "__init__.py"]
        folder = folder / part
    return [path for path in candidates if path.is_file()]


def without_prose(source: bytes) -> str:
    """Return the syntax tree as text, which ignores comments, docstrings and layout."""
    tree = parsed(source)
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, documented) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.dump(tree)


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    return list(_imports_in(parsed(source)))


def _imports_in(tree: ast.Module) -> Iterator[tuple[int, list[str]]]:
    """Each import's number of leading dots and the parts of its name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            yield from ((node.level, [*module, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            called = getattr(node.func, "attr", getattr(node.func, "id", ""))
            if called in ("import_module", "__import__"):
                yield 0, str(node.args[0].value).split(".")


def parsed(source: bytes) -> ast.Module:
    try:
        with _PARSING:
            return ast.parse(source)
    except (SyntaxError, ValueError):
        # The worker reports the error, with its line, when it imports the file.
        return ast.Module([ast.Expr(ast.Constant(source))], [])
