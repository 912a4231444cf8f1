"""Gadget-4's integer coordinates, whose whole range spans the header's BoxSize."""

from collections.abc import Sequence

import numpy as np

from pespice.errors import PespiceError
from pespice.read.files import COPY_AGAIN

INTEGER_NOTE = "its positions are Gadget-4's integer coordinates, scaled to the box"


def from_integers(values: np.ndarray, side: float) -> np.ndarray:
    """Positions, from the bits of 32-bit or 64-bit values in native byte order."""
    return values.view(f"u{values.itemsize}") * (side / 2.0 ** (8 * values.itemsize))


def are_integers(path: str, samples: Sequence[np.ndarray], side: float) -> bool:
    """Whether coordinates that were read as floats are integers, which format 1 does not say.

    Read as a float, an integer has its place in the box for an exponent. So integers come out spread over hundreds
    of powers of two, four fifths of them absurdly small or large for the box. Real positions are neither.
    """
    with np.errstate(all="ignore"):
        powers = np.concatenate([np.log2(np.abs(sample.astype(np.float64))) for sample in samples])
    powers = powers[np.isfinite(powers)]
    if not len(powers) or not 0 < side < np.inf:
        return False
    low, high = np.percentile(powers, [5, 95])
    absurd = np.mean((powers < np.log2(side) - 30) | (powers > np.log2(side) + 20))
    if high - low < 30 or absurd < 0.1:
        return False
    if absurd < 0.5:
        raise PespiceError(
            f"{path}: its positions make sense neither as floats nor as Gadget-4's integer coordinates; if it is "
            f"damaged, {COPY_AGAIN}, and if not, write it in format 2 or HDF5, which say what they hold"
        )
    return True
