"""From a path to bytes: within the size limit, and out of any compression."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

from harness._base.errors import HarnessError, listed
from harness._tables import limits

ZIP = b"PK\x03\x04"
_CHUNK = 1 << 22
_KEPT_UNMEASURED = 1 << 26
"""Content up to this size is unpacked once. Larger content is measured in a first pass."""
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)


def read_bytes(path: Path) -> bytes:
    name = str(path)
    if path.is_dir():
        raise HarnessError(f"{name} is a folder.", "Give the path of a file.")
    try:
        size = path.stat().st_size
        limits.check_bytes(name, size, limits.MOST_BYTES)
        with path.open("rb") as file:
            return file.read() if size else _read_pipe(name, file)
    except FileNotFoundError:
        raise HarnessError(f"{name} does not exist.", "Check the path.") from None
    except OSError as error:
        raise HarnessError(f"{name}: {error.strerror}.", "Check the path and its rights.") from None


def unpacked(name: str, data: bytes) -> tuple[bytes, bool]:
    """The content, and whether it was compressed. Formats are told by content, never by name."""
    try:
        opener = _opener(name, data)
        return (data, False) if opener is None else (_unpack(name, opener), True)
    except _DAMAGE as error:
        raise HarnessError(
            f"{name} is compressed, but damaged or cut short ({error}).",
            "Download or compress it again.",
        ) from None


def _read_pipe(name: str, file: Any) -> bytes:
    content = bytearray()
    while chunk := file.read(_CHUNK):
        content += chunk
        limits.check_bytes(name, len(content), limits.MOST_BYTES)
    return bytes(content)


def _opener(name: str, data: bytes) -> Callable[[], Any] | None:
    if data.startswith(b"\x1f\x8b"):
        return lambda: gzip.open(io.BytesIO(data))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return lambda: bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        return lambda: lzma.open(io.BytesIO(data))
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return lambda: pa.CompressedInputStream(pa.BufferReader(data), "zstd")
    return _zip_opener(name, data) if data.startswith(ZIP) else None


def _zip_opener(name: str, data: bytes) -> Callable[[], Any] | None:
    """How to open an archive's only file; None for a workbook, which is a zip too."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        limits.check_bytes(name, size, limits.MOST_WORKBOOK_BYTES, unpacked=True)
        return None
    limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
    files = [
        member
        for member in archive.namelist()
        if not member.endswith("/") and not member.rpartition("/")[2].startswith(".")
    ]
    if len(files) != 1:
        raise HarnessError(
            f"{name} holds {len(files):,} files: {listed(files)}.", "Unpack it and give one."
        )
    return lambda: archive.open(files[0])


def _unpack(name: str, opener: Callable[[], Any]) -> bytes:
    """Return the decompressed content, or raise if it is over the size limit.

    Large content is first measured without being kept, so that refusing it takes little memory.
    """
    with opener() as stream:
        start = stream.read(_KEPT_UNMEASURED)
        size = len(start)
        limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
    if size == len(start):
        return start
    with opener() as stream:
        return stream.read(size)
