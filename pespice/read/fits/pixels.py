"""The size on the sky of a FITS image's pixels."""

import math
import re
import warnings

import numpy as np

from pespice.errors import warn
from pespice.read.base import Metadata
from pespice.read.fits.header import Header
from pespice.read.units import ANGLE, LENGTH, parse_unit

LONGITUDE, LATITUDE = re.compile(r"RA\b|.LON|..LN"), re.compile(r"DEC\b|.LAT|..LT")
SAME = 1e-5
"""A true size this close to the header's step is that step, so that square pixels stay square."""


def describe_image(name: str, header: Header, axes: list[int], shape: tuple[int, ...]) -> Metadata:
    """What the header says of the cells. `axes` has the header's number for each axis of `shape`."""
    if len(axes) == 2 and (steps := _angular_steps(header, axes)):
        kinds = [str(header.get(f"CTYPE{axis}") or "").upper() for axis in axes]
        if not all(any(map(pattern.match, kinds)) for pattern in (LONGITUDE, LATITUDE)):
            return Metadata(pixel=steps)
        try:
            return _on_the_sphere(header, axes, shape, steps)
        except (ValueError, KeyError, TypeError, MemoryError) as error:
            cause = str(error).strip().rpartition("\n")[2].rstrip(".")
            warn(f"{name}: its WCS cannot be used ({cause}), so its pixels are taken as flat; --cell sets their size")
            return Metadata(pixel=steps)
    angle = header.get("ANGLE")
    if isinstance(angle, int | float) and angle > 0 and len(shape) == 2 and shape[0] == shape[1]:
        return Metadata(pixel=(angle / shape[0],) * 2)
    return _in_space(header, axes, shape)


def _on_the_sphere(header: Header, axes: list[int], shape: tuple[int, ...], steps: tuple[float, ...]) -> Metadata:
    """The pixel at the middle of the map, and how far the others, out to its edges, depart from it."""
    from astropy.coordinates import angular_separation
    from astropy.io import fits
    from astropy.wcs import WCS

    cards = fits.Header.fromstring(header.text)
    for axis in axes:  # wcslib knows fewer spellings than are in use.
        if (unit := parse_unit(str(header.get(f"CUNIT{axis}") or ""))) and unit.size == 1:
            cards[f"CUNIT{axis}"] = "deg"
    with warnings.catch_warnings(action="ignore"):
        wcs = WCS(cards, naxis=sorted(axes))

    def direction(index: np.ndarray) -> np.ndarray:
        world = wcs.all_pix2world(index[:, ::-1], 0)
        is_longitude = [bool(LONGITUDE.match(str(header[f"CTYPE{axis}"]).upper())) for axis in sorted(axes)]
        return np.radians(world.T if is_longitude[0] else world.T[::-1])

    def angle(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.degrees(angular_separation(*direction(first), *direction(second)))

    # The middle of the map, and then that of each of its edges.
    places = (np.array(shape) - 1) / 2 * [[1, 1], [0, 1], [2, 1], [1, 0], [1, 2]]
    small = 1e-2
    sides = np.array([angle(places - step * small / 2, places + step * small / 2) / small for step in np.eye(2)])
    if not (sides[:, 0] > 0).all():
        raise ValueError("the middle of the map is not on the sky")
    pixel = np.where(abs(sides[:, 0] / steps - 1) < SAME, steps, sides[:, 0])
    diagonal = angle(places[:1] - small / 2, places[:1] + small / 2)[0] / small
    skew = abs(diagonal / math.hypot(*sides[:, 0]) - 1)
    distortion = np.nan_to_num(abs(sides / sides[:, :1] - 1), nan=1.0).max()
    return Metadata(pixel=tuple(pixel.tolist()), distortion=float(max(distortion, skew)))


def _angular_steps(header: Header, axes: list[int]) -> tuple[float, ...] | None:
    """The sides of a pixel in degrees, in the plane of the projection."""
    units = [_degrees_per_unit(header, axis) for axis in axes]
    sides = _sides(header, axes, units)
    described = any(header.get(f"{key}{axis}") for key in ("CTYPE", "CUNIT") for axis in axes)
    # A bare CDELT = 1 is the standard's default, not a pixel of one degree.
    return sides if all(units) and all(sides) and (described or sides != (1, 1)) else None


def _in_space(header: Header, axes: list[int], shape: tuple[int, ...]) -> Metadata:
    """The box of an image whose axes are all in one unit of length."""
    spelled, *others = {str(header.get(f"CUNIT{axis}") or "").strip() for axis in axes}
    unit, sides = parse_unit(spelled), _sides(header, axes, [1.0] * len(axes))
    if others or unit is None or unit.kind != LENGTH or not all(sides):
        return Metadata()
    return Metadata(length_unit=spelled, box=tuple(np.multiply(sides, shape).tolist()))


def _sides(header: Header, axes: list[int], units: list[float]) -> tuple[float, ...]:
    """A step along pixel axis j moves by CDi_j along world axis i, whatever the rotation."""
    return tuple(
        math.hypot(*(unit * _step(header, i, j, axes) for i, unit in zip(axes, units, strict=True))) for j in axes
    )


def _step(header: Header, i: int, j: int, axes: list[int]) -> float:
    if any(f"CD{world}_{pixel}" in header for world in axes for pixel in axes):
        return header.get(f"CD{i}_{j}", 0)
    has_matrix = any(f"PC{world}_{pixel}" in header for world in axes for pixel in axes)
    return header.get(f"CDELT{i}", int(has_matrix)) * header.get(f"PC{i}_{j}", int(i == j))


def _degrees_per_unit(header: Header, axis: int) -> float:
    """0 for an axis that is no angle."""
    spelled, kind = (str(header.get(f"{key}{axis}") or "").strip() for key in ("CUNIT", "CTYPE"))
    if spelled:
        unit = parse_unit(spelled)
        return unit.size if unit and unit.kind == ANGLE else 0
    return 1 if not kind or LONGITUDE.match(kind.upper()) or LATITUDE.match(kind.upper()) else 0
