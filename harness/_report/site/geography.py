"""Where each location goes on the map. No boundaries are needed, so none are downloaded."""

from typing import Any

import numpy as np
import pandas as pd

# Each state's FIPS code and postal code, placed roughly as on a map.
_TILE_ROWS = """
02AK .... .... .... .... .... .... .... .... .... 23ME
.... .... .... .... .... 55WI .... .... .... 50VT 33NH
53WA 16ID 30MT 38ND 27MN 17IL 26MI .... 36NY 25MA ....
41OR 32NV 56WY 46SD 19IA 18IN 39OH 42PA 34NJ 09CT 44RI
06CA 49UT 08CO 31NE 29MO 21KY 54WV 51VA 24MD 10DE ....
.... 04AZ 35NM 20KS 05AR 47TN 37NC 45SC 11DC .... ....
.... .... .... 40OK 22LA 28MS 01AL 13GA .... .... ....
15HI 60AS 66GU 48TX 69MP .... .... .... 12FL 72PR 78VI
"""
_TILES = {
    tile[:2]: (tile[2:], column, -row)
    for row, line in enumerate(_TILE_ROWS.strip().splitlines())
    for column, tile in enumerate(line.split())
    if tile != "...."
}
_FEWEST_TILES = 20


def geography(places: pd.DataFrame) -> dict[str, Any] | None:
    """The map of the places, or None if it is not known where they are.

    Its `kind` is tiles or points. Each place has a label, and an x and y that are NaN off the map.
    """
    codes = list(places.index)
    if _are_states(places):
        labels, x, y = zip(*(_TILES.get(code, ("", np.nan, np.nan)) for code in codes), strict=True)
        return {"kind": "tiles", "labels": labels, "x": x, "y": y}
    latitude, longitude = places["latitude"].to_numpy(float), places["longitude"].to_numpy(float)
    # Some sources put what they cannot place at 0, 0.
    known = (abs(latitude) <= 90) & (abs(longitude) <= 180) & ((latitude != 0) | (longitude != 0))
    if known.sum() < 2:
        return None
    latitude, longitude = np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)
    if all(len(code) in (2, 5) and code[:2] in _TILES for code in np.array(codes)[known]):
        latitude, longitude = _with_insets(codes, latitude, longitude)
    x, y = longitude * np.cos(np.radians(np.nanmedian(latitude))), latitude.round(2).tolist()
    return {"kind": "points", "labels": codes, "x": x.round(2).tolist(), "y": y}


def _are_states(places: pd.DataFrame) -> bool:
    """Whether the places' codes are the FIPS codes of US states.

    Other countries number their regions too, but without the gaps that FIPS codes have.
    """
    codes = set(places.index) - {"US"}
    if not codes or not codes <= _TILES.keys():
        return False
    has_coordinates = places["latitude"].notna().any()
    return len(codes) >= _FEWEST_TILES or ("US" in places.index and not has_coordinates)


def _with_insets(
    codes: list[str], latitude: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Alaska and Hawaii go below the south-west, as on most maps of the United States."""
    state = np.array([code[:2] for code in codes])
    alaska = (state == "02") & (latitude > 50)
    hawaii = (state == "15") & (longitude < -150) & (latitude > 18)
    west = np.where(longitude > 0, longitude - 360, longitude)
    longitude = np.select([alaska, hawaii], [-119 + (west + 152) / 4, longitude + 49], longitude)
    latitude = np.select([alaska, hawaii], [27 + (latitude - 62) / 2.5, latitude + 5], latitude)
    return latitude, longitude
