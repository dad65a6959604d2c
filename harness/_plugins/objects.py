"""Models that live in a notebook or a script: packing one for a worker, and its checksum."""

import contextlib
import copyreg
import dis
import io
import re
import sys
import types
import typing
from collections.abc import Iterator
from functools import cache, lru_cache, reduce
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness._base.digest import digest
from harness._base.errors import HarnessError
from harness._plugins.code import module_code
from harness._plugins.libraries import BUILT_IN_MODELS, is_local, version_of
from harness._plugins.packed import Packed

_MEMOISED: Any = type(lru_cache(len))
_ATOMS = (type(None), bool, int, float, complex, str, types.EllipsisType, typing.TypeVar)
# These attributes do not affect what a model does, so its checksum leaves them out. They are set by
# Python, copy or pickle, or they say where something was defined.
_INCIDENTAL = re.compile(
    r"__(dict|weakref|doc|module|slotnames|firstlineno|builtins|loader|spec|cached|file|path"
    r"|warningregistry)__|_abc_impl"
)


def pack(model: Any, name: str) -> Packed:
    try:
        try:
            with _own_modules_by_value():
                pickled = _pickled(model)
        except Exception:
            # Pickle the user's modules by name instead. A worker on this machine can import them.
            pickled = _pickled(model)
    except Exception as error:
        raise HarnessError(
            f"{name} cannot be sent to a worker: {error}.",
            "It, or a global that it uses, holds something like an open file, a connection or a "
            "lock. Create that inside the function.",
        ) from error
    return Packed(pickled, checksum_of(model) or digest(pickled), model)


def _pickled(model: Any) -> bytes:
    import cloudpickle

    class NotebookPickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # An `lru_cache` function is normally pickled by name, and a worker cannot look up a
            # name in a notebook. So send the function inside it, and wrap that again.
            if isinstance(value, _MEMOISED) and _is_own(value.__module__):
                return _memoised, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    stream = io.BytesIO()
    NotebookPickler(stream).dump(model)
    return stream.getvalue()


def _memoised(function: Any, settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


def checksum_of(model: Any) -> str | None:
    """A checksum of a model's code and data; None if it cannot be taken apart.

    It is the same in every interpreter, unlike a pickle with its ids, line numbers and set orders.
    """
    try:
        return _Checksums().of(model).hex()
    except Exception:
        return None


class _Checksums:
    def __init__(self) -> None:
        import cloudpickle

        self._reducers = cloudpickle.Pickler.dispatch_table
        self._seen: dict[int, tuple[Any, bytes]] = {}

    def of(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return sha256(b"bytes " + value).digest()
        if id(value) not in self._seen:
            # A value that contains itself gets this stand-in there, which ends the recursion.
            # Holding the value keeps its id from being reused.
            self._seen[id(value)] = value, self.of(str(getattr(value, "__qualname__", "itself")))
            kind, *parts = self._parts(value)
            checksums = list(map(self.of, parts))
            ordered = sorted(checksums) if kind == "set" else checksums
            self._seen[id(value)] = value, sha256(b"".join([kind.encode(), *ordered])).digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if type(value) in (list, tuple):
            return type(value).__name__, *value
        if type(value) in (set, frozenset):
            return "set", *value
        if type(value) is dict:
            return "dict", *value.items()
        if isinstance(value, types.ModuleType):
            name = value.__name__
            return "module", name, _attributes(value) if _is_own(name) else _edition(name)
        if isinstance(value, type | types.FunctionType) and _is_imported(value):
            return "imported", value.__module__, value.__qualname__, _edition(value.__module__)
        if isinstance(value, type):
            return "class", value.__name__, type(value), value.__bases__, _attributes(value)
        if isinstance(value, types.FunctionType):
            names = sorted(set(_global_names(value.__code__)) & value.__globals__.keys())
            used = {
                name: value.__globals__[name] for name in names if not _INCIDENTAL.fullmatch(name)
            }
            defaults = value.__defaults__, value.__kwdefaults__
            return "function", value.__code__, defaults, value.__closure__, used, vars(value)
        if isinstance(value, types.CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = [*value.co_names, *value.co_varnames, *value.co_freevars]
            return "code", value.co_code, value.co_exceptiontable, value.co_consts, arguments, names
        if isinstance(value, types.CellType):
            return "cell", *_contents(value)
        reducer = self._reducers.get(type(value)) or copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return "named", getattr(value, "__module__", ""), reduced, _wrapped(value)
        return "object", *(list(part) if isinstance(part, Iterator) else part for part in reduced)


@cache
def _edition(module: str) -> str | None:
    """The version or checksum of a library, as this process has it in memory."""
    package = module.partition(".")[0]
    if package == BUILT_IN_MODELS:
        return module_code((module,), Path()).checksum
    return None if package in ("harness", *sys.stdlib_module_names) else version_of(package)


def _wrapped(value: Any) -> Any:
    return getattr(value, "__wrapped__", None)


def _contents(cell: types.CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


def _attributes(holder: Any) -> list[tuple[str, Any]]:
    return [
        (name, value)
        for name, value in sorted(vars(holder).items())
        if not _INCIDENTAL.fullmatch(name)
    ]


def _global_names(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _is_imported(value: Any) -> bool:
    """Whether a class or function comes from a library, so that a worker can import it by name."""
    module: Any = sys.modules.get(value.__module__)
    if module is None or _is_own(value.__module__):
        return False
    found = reduce(
        lambda holder, name: getattr(holder, name, None), value.__qualname__.split("."), module
    )
    return found is value or value.__module__ == "builtins"


def _is_own(name: str) -> bool:
    is_ours = name.partition(".")[0] == BUILT_IN_MODELS
    return name == "__main__" or (not is_ours and is_local(sys.modules.get(name)))


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Within the block, the user's own modules are pickled whole and not by name.

    What runs is then what the user has in memory, even on a machine without their files.
    """
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if _is_own(name) and name not in already and getattr(module, "__name__", None) == name
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
