"""Telling installed libraries from a user's own code, and finding their versions quickly."""

import importlib.util
import os
import re
import sys
import sysconfig
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from harness._base.digest import digest

BUILT_IN_MODELS = "harness_models"
_ENGINE = str(Path(__file__).resolve().parents[1])
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", "/System")
_ROOTS = tuple(root + os.sep for root in (_ENGINE, sysconfig.get_path("stdlib"), *_SYSTEM))
_INSTALLED = re.compile(
    r"(site|dist)-packages[/\\]|\.(dist|egg)-info[/\\]|__pycache__|python\d+\.zip"
)
_VERSION = re.compile(rb"^Version: *(\S+)", re.MULTILINE)


@lru_cache(maxsize=20_000)
def is_installed(path: str) -> bool:
    """Whether an absolute path belongs to the system, Python, a library or the engine."""
    path += os.sep
    is_system = path.startswith(_ROOTS) and not path.startswith("/dev/shm/")
    return is_system or _INSTALLED.search(path) is not None


def is_local(module: object) -> bool:
    """Whether a module comes from a Python file of the user's own."""
    # Not `getattr`, which would wake a lazy module.
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return isinstance(file, str) and file.endswith(".py") and not is_installed(file)


def installed_checksum(name: str) -> str:
    """A checksum of the list of files, with their hashes, that came with a top-level module."""
    holder = _distribution(name)
    lines = _read(holder / "RECORD").splitlines() if holder else []
    return digest(
        [
            line
            for line in lines
            if line.startswith(name.encode())
            and b"-info/" not in line
            and b"__pycache__" not in line
        ]
    )


def module_root(name: str) -> Path | None:
    """The folder or the one file that a top-level module is imported from, without importing it."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def version_of(name: str) -> str | None:
    """The version of the distribution that holds a top-level module, if there is one."""
    if name == "python":
        return "{}.{}".format(*sys.version_info)
    holder = _distribution(name)
    if holder is None:
        return None
    found = _VERSION.search(_read(holder / "METADATA"))
    version = found[1].decode(errors="replace") if found else None
    # A package that is installed from a folder or a repository can change without a new version
    # number, so add a checksum of its files.
    if (holder / "direct_url.json").is_file():
        return f"{version} {installed_checksum(name)[:16]}"
    return version


def _distribution(name: str) -> Path | None:
    """The .dist-info folder of a top-level module.

    `importlib.metadata` would read the file list of every installed package to find it.
    """
    if (root := module_root(name)) is None:
        return None
    try:
        entries = sorted(os.listdir(root.parent))
    except OSError:
        return None
    named = {
        entry.split("-")[0].lower(): root.parent / entry
        for entry in entries
        if entry.endswith(".dist-info")
    }
    # A distribution may be named unlike its module, as scikit-learn is unlike sklearn. Only the
    # file lists of distributions that share their name with no module are searched.
    unlike = sorted(named.keys() - {entry.lower().removesuffix(".py") for entry in entries})
    listed = f"\n{root.name}{'/' if root.is_dir() else ','}".encode()
    holders = (named[other] for other in unlike if listed in b"\n" + _read(named[other] / "RECORD"))
    return named.get(name.lower()) or next(holders, None)


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""
