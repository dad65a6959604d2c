"""Data as script files, the one kind that a page opened from disk may load."""

import base64
import json
import zlib
from typing import Any

import numpy as np


def script(name: str, content: Any) -> str:
    """A script that hands `content` to the page under `name`.

    numpy arrays may stand anywhere in `content`; assets/data.js unpacks them.
    """
    text = json.dumps(content, default=_packed, separators=(",", ":"))
    return f"Data.receive({json.dumps(name)},{text});\n"


def single(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def coarse(values: np.ndarray) -> np.ndarray:
    """The values as float32, rounded so that the last of each number's four bytes is 0.

    That leaves about five digits, more than a chart shows, and packs a quarter smaller.
    """
    bits = np.ascontiguousarray(single(values)).view(np.uint32)
    return ((bits + np.uint32(0x80)) & np.uint32(0xFFFFFF00)).view(np.float32)


def _packed(array: np.ndarray) -> dict[str, Any]:
    size = 4 if array.dtype == np.float32 else 8
    # The numbers' first bytes go together, then their second, and so on: that compresses well.
    planes = np.ascontiguousarray(array, f"<f{size}").reshape(-1).view(np.uint8).reshape(-1, size).T
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = deflater.compress(planes.tobytes()) + deflater.flush()
    return {"shape": array.shape, "size": size, "packed": base64.b64encode(packed).decode()}
