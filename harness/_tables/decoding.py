"""From bytes in any usual encoding to UTF-8."""

import codecs
import re

from harness._base.errors import HarnessError, log

# The UTF-32 marks start with the UTF-16 ones, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HINT = "Save it as UTF-8, or name its encoding with --encoding, such as cp1250 or shift_jis."


def as_utf8(name: str, data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return `data` as UTF-8, with no byte-order mark or end padding, and its original encoding."""
    known = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _unmarked_utf16(data)
    if known:
        data = _decode(name, data, known).lstrip("\ufeff").encode()
    data = data.rstrip(b"\x00\x1a")
    if (position := data.find(b"\x00")) >= 0:
        raise HarnessError(
            f"{name}, row {_row(data, position)} holds binary data (a zero byte), not text.",
            "Give an undamaged CSV, TSV, xlsx, parquet or arrow file.",
        )
    if known or data.isascii():
        return data, known or "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _from_windows(name, data, _row(data, error.start)), "cp1252"
    return data, "utf-8"


def _row(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    # In UTF-16, Latin text has a zero in most of its odd bytes or of its even bytes, not in both.
    one_side_has_many = max(even, odd) > len(start) / 4
    other_side_has_few = min(even, odd) < len(start) / 16
    if one_side_has_many and other_side_has_few:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise HarnessError(
            f"{name}, row {_row(data, error.start)}: the text is not valid {encoding}.", _HINT
        ) from None


def _from_windows(name: str, data: bytes, row: int) -> bytes:
    """Convert text that is not valid UTF-8 from Windows-1252, with a warning that names `row`.

    If most of the accents are valid UTF-8, the others were pasted in from elsewhere, and only those
    are converted.
    """
    lenient = data.decode(errors="ignore")
    strays, accents = len(data) - len(lenient.encode()), len(lenient.encode()) - len(lenient)
    try:
        if accents >= strays:
            escaped = data.decode(errors="surrogateescape")
            converted = re.sub("[\udc80-\udcff]", _stray_byte, escaped).encode()
        else:
            converted = data.decode("cp1252").encode()
    except UnicodeDecodeError:
        raise HarnessError(
            f"{name}, row {row}: the text is neither UTF-8 nor Windows-1252.", _HINT
        ) from None
    log.warning(
        "%s, row %d is not UTF-8; read as Windows-1252. If names look wrong, set --encoding.",
        name,
        row,
    )
    return converted


def _stray_byte(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode("cp1252")
