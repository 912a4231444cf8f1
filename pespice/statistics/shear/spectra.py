"""The bands of one run: their edges, their window, and the step to them from any sample's sums."""

import numpy as np

from pespice.geometry.mesh import SCHEMES
from pespice.power.bands import Taper, band_centres, window_columns
from pespice.power.smoothing import Smoothing, supported_reach
from pespice.statistics.base import Estimation
from pespice.statistics.monopole import scales
from pespice.statistics.monopole.estimates import Spectrum
from pespice.statistics.shear.bands import BandFilters
from pespice.statistics.shear.estimates import ShearShells
from pespice.statistics.shear.rings import Rings


class Spectra:
    """k and the powers are in the unit of length of the run."""

    def __init__(self, estimation: Estimation) -> None:
        options, cell, facts = estimation.options, estimation.cell, estimation.facts
        shells = estimation.samples.central[0]["shear"]
        self.rmax = float(min(estimation.edges[-1], shells.r[shells.rr > 0].max() + max(cell)))
        """r_max, or where the pairs end if that is sooner."""
        orders = [int(facts["window_order"]), int(facts.get("cross_window_order", facts["window_order"]))]
        made_by = SCHEMES["ngp" if any(orders) else options.assignment or "ngp"]
        assignment = Smoothing(cell, sum(order or options.pixel_window * made_by.order for order in orders))
        highest, limit = min(
            (supported_reach(min(orders), False) * assignment.nyquist, "the grid's limit"),
            (scales.beam_limit(options.beam), "the beam"),
        )
        self.range = np.pi / self.rmax, highest
        self.edges = scales.band_edges(options.k_edges, options.angular, self.rmax, highest, highest, limit)
        self.smoothing = lambda k: assignment.mean(k) * scales.beam(k, options.beam)
        """The factor by which the measured power is too low."""
        self.rings = Rings(cell, self.rmax)
        self.of_ratio = self.of_plus = np.empty((0, len(self.rings.r)))
        """[band, ring]: the weights of ξ₋ or γ_t, and those of ξ₊."""
        if self.edges.size:
            taper = Taper(options.taper, options.taper_start, self.rmax)
            self._filters = BandFilters(self.edges, taper, 2 if shells.plus is None else 4, self.smoothing)
            self.of_ratio = self.rings.weights(self._filters.of_ratio())
            if shells.plus is not None:
                self.of_plus = self.rings.weights(self._filters.of_plus())

    def __call__(self, shells: ShearShells) -> dict[str, np.ndarray]:
        """The bands by name, and as "flipped" what E − B, or the scalar with E, would be with the other sign of g₂."""
        correlations = self.rings.correlations(shells)
        real, imaginary, flipped = correlations[:3] @ self.of_ratio.T
        if shells.plus is None:
            return {"cl_ge": real, "cl_gb": imaginary, "flipped": flipped}
        both = self.of_plus @ correlations[3]
        return {"cl_ee": (both + real) / 2, "cl_bb": (both - real) / 2, "cl_eb": imaginary / 2, "flipped": flipped}

    def empty_spectrum(self) -> Spectrum:
        """The bands and their window, with zero for the power. No mean is taken off, so there is no constraint."""
        if not self.edges.size:
            return scales.no_bands()
        columns, k = window_columns(self.edges[-1], self.rmax), band_centres(self.edges, 2)
        window, supported = self._filters.window(columns), scales.within(self.edges, *self.range)
        return Spectrum(self.edges, k, 0 * k, columns, window, 0 * window, supported=supported)
