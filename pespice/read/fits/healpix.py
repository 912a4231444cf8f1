"""HEALPix maps of a survey's completeness."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pespice.errors import PespiceError
from pespice.geometry.sky import directions
from pespice.read.detect import detect
from pespice.read.files import find_file, split_selector
from pespice.read.fits.hdu import find_hdu, reading_fits
from pespice.read.fits.table import FitsTable

UNSEEN = -1.6375e30
FRAMES = {
    **dict.fromkeys(("C", "Q", "CELESTIAL", "EQUATORIAL", "EQU", "ICRS", "FK5"), "icrs"),
    **dict.fromkeys(("G", "GAL", "GALACTIC"), "galactic"),
    **dict.fromkeys(("E", "ECL", "ECLIPTIC"), "barycentricmeanecliptic"),
}


@dataclass(frozen=True, eq=False)
class SkyMask:
    """The pixels in which a survey's completeness is above zero. All angles are RA and Dec, in degrees."""

    name: str
    files: tuple[str, ...]
    column: str
    nside: int
    order: str
    frame: str
    pixels: np.ndarray
    """In increasing order."""
    completeness: np.ndarray

    def covers(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        from astropy_healpix import xyz_to_healpix

        pixel = xyz_to_healpix(*(self._rotation.T @ directions(ra, dec)), self.nside, order=self.order)
        return self.pixels[np.searchsorted(self.pixels, pixel).clip(max=len(self.pixels) - 1)] == pixel

    def draw(self, uniform: np.ndarray) -> list[np.ndarray]:
        """Points with a density in proportion to the completeness, from 3 × N numbers in [0, 1)."""
        from astropy_healpix import healpix_to_xyz

        pixel = self.pixels[np.searchsorted(self._cumulative, uniform[0], side="right")]
        x, y, z = self._rotation @ healpix_to_xyz(pixel, self.nside, uniform[1], uniform[2], order=self.order)
        return [np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))]

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return (sums := np.cumsum(self.completeness)) / sums[-1]

    @cached_property
    def _rotation(self) -> np.ndarray:
        """From the map's frame to RA and Dec."""
        if self.frame == "icrs":
            return np.eye(3)
        from astropy.coordinates import SkyCoord

        return SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=self.frame).icrs.cartesian.xyz.value


def open_sky_mask(source: Any) -> SkyMask:
    """Read a whole-sky or partial map: the first column of values in the first table, or in FILE:HDU."""
    remedy = "give a HEALPix FITS file, as healpy.write_map makes it"
    if not isinstance(source, str | os.PathLike):
        raise PespiceError(f"--sky-mask is no file, so its ordering and its frame are not known; {remedy}")
    path, selector = split_selector(name := os.fsdecode(source))
    file = find_file(path)
    with reading_fits(name):
        hdu = find_hdu(file, selector, lambda hdu: hdu.is_table) if detect(file) == "FITS" else None
        if hdu is None:
            raise PespiceError(f"{name}: it holds no HEALPix map; {remedy}")
        cards = {key: str(hdu.header.get(key, "")).strip().upper() for key in ("ORDERING", "COORDSYS", "INDXSCHM")}
        if not cards["ORDERING"].startswith(("RING", "NEST")):
            raise PespiceError(
                f"{name}: its ORDERING is {cards['ORDERING'] or 'missing'}, not RING or NESTED; {remedy}"
            )
        if (frame := FRAMES.get(cards["COORDSYS"] or "C")) is None:
            raise PespiceError(f"{name}: its COORDSYS, {cards['COORDSYS']}, is not known; make it C, G or E")
        table = FitsTable(name, file, hdu)
        explicit = cards["INDXSCHM"] == "EXPLICIT" or (not cards["INDXSCHM"] and table.keys[0].upper() == "PIXEL")
        if len(table.keys) <= explicit:
            raise PespiceError(f"{name}: it lists pixels, but no values for them; {remedy}")
        pixels, values, count = _positive_pixels(table, explicit, hdu.header.get("BAD_DATA", UNSEEN))
        nside = int(hdu.header.get("NSIDE", 0 if explicit else round((count / 12) ** 0.5)))
    if nside < 1 or nside & (nside - 1) or nside > 2**24:
        raise PespiceError(f"{name}: its NSIDE is {nside or 'missing'}; give a map whose NSIDE is a power of two")
    if not len(pixels):
        raise PespiceError(f"{name}: no pixel of {table.keys[explicit]} is above zero; check that it is the right map")
    order = np.argsort(pixels, kind="stable")
    pixels, whole = pixels[order], 12 * nside**2
    if (pixels[0] < 0 or pixels[-1] >= whole or not np.diff(pixels).all()) if explicit else count != whole:
        raise PespiceError(f"{name}: its {count:,} pixels do not fit NSIDE = {nside}, each once; {remedy}")
    ordering = "ring" if cards["ORDERING"] == "RING" else "nested"
    return SkyMask(name, (path,), table.keys[explicit], nside, ordering, frame, pixels, values[order])


def _positive_pixels(table: FitsTable, explicit: bool, unseen: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The pixels above zero, their values, and the number of all. The rest of the map is never held whole."""
    pixels, values, count = [], [], 0
    for arrays in table.stored(table.keys[: 1 + explicit]):
        found = arrays[-1].astype(np.float64).ravel()
        index = arrays[0].ravel().astype(np.int64) if explicit else np.arange(count, count + len(found))
        found[np.isnan(found) | np.isclose(found, UNSEEN, rtol=1e-5) | (found == unseen)] = 0
        if (bad := (found < 0) | np.isinf(found)).any():
            raise PespiceError(
                f"{table.name}: pixel {index[bad][0]} holds {found[bad][0]:g}, which is no completeness; "
                "give 0 or UNSEEN where nothing was observed"
            )
        pixels.append(index[found > 0])
        values.append(found[found > 0])
        count += len(found)
    return np.concatenate(pixels), np.concatenate(values), count
