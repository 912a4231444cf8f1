# Written by scripts/write_stub.py from the table of options.
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import astropy.cosmology
import numpy as np
from mpi4py.MPI import Intracomm
from numpy.typing import ArrayLike

from pespice.results.result import Result
from pespice.runtime.atomic import PathLike

def measure(
    source: Any,
    *,
    comm: Intracomm | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    local: bool = False,
    exclude: Callable[..., np.ndarray] | None = None,
    box: float | Sequence[float] | None = None,
    origin: float | Sequence[float] | None = None,
    grid: int | Sequence[int] | None = None,
    cell: float | None = None,
    periodic: bool = False,
    angular: bool = False,
    length_unit: str | None = None,
    assignment: Literal["ngp", "cic", "tsc", "pcs"] | None = None,
    interlace: bool = False,
    precision: Literal["single", "double"] = "single",
    rmin: float | None = None,
    rmax: float | None = None,
    nbins: int | None = None,
    spacing: Literal["log", "linear"] | None = None,
    edges: ArrayLike | None = None,
    average: Literal["pairs", "lags"] = "pairs",
    kmax: float | None = None,
    k_edges: ArrayLike | None = None,
    taper: Literal["cosine", "gaussian", "none"] = "cosine",
    taper_start: float = 0.6,
    pixel_window: bool = False,
    beam: float | None = None,
    fold: int | Sequence[int] | None = None,
    values: str | ArrayLike | None = None,
    cross_values: str | ArrayLike | None = None,
    mean_density: float | None = None,
    shot_noise: float | None = None,
    pairs_below: float | None = None,
    vector: float | None = None,
    three_point: int | None = None,
    subvolumes: int | None = None,
    jackknife: int | None = None,
    jackknife_column: str | None = None,
    jackknife_weight: Literal["quarter", "match", "delete-one"] | None = None,
    covariance: Literal["gaussian"] | None = None,
    covariance_theory: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    field: Literal["density", "values"] | None = None,
    mask: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    weight_map: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    columns: str | Sequence[str] | None = None,
    weight: str | Sequence[str] | ArrayLike | None = None,
    where: str | None = None,
    types: int | Sequence[int] | None = None,
    drop_nonfinite: bool = False,
    raw_shape: int | Sequence[int] | None = None,
    raw_dtype: str | None = None,
    randoms: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    random_columns: str | Sequence[str] | None = None,
    random_weight: str | Sequence[str] | ArrayLike | None = None,
    random_where: str | None = None,
    sky_mask: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    random_factor: float | None = None,
    random_seed: int | None = None,
    sky: bool = False,
    radial: Literal["redshift", "cz", "distance"] | None = None,
    omega_m: float | None = None,
    omega_k: float | None = None,
    w0: float | None = None,
    wa: float | None = None,
    cosmology: str | astropy.cosmology.FLRW | None = None,
    fkp: float | None = None,
    j3: float | None = None,
    nz: str | ArrayLike | None = None,
    random_nz: str | ArrayLike | None = None,
    multipoles: Sequence[int] | None = None,
    los: Literal["x", "y", "z", "firstpoint", "midpoint"] | None = None,
    mu_bins: int | None = None,
    pi_edges: ArrayLike | None = None,
    redshift_space: bool = False,
    velocity_scale: float | None = None,
    cross: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    cross_mask: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    cross_weight_map: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    cross_randoms: PathLike | Sequence[PathLike] | ArrayLike | Mapping[str, ArrayLike] | None = None,
    cross_columns: str | Sequence[str] | None = None,
    cross_weight: str | Sequence[str] | ArrayLike | None = None,
    cross_where: str | None = None,
    cross_types: int | Sequence[int] | None = None,
    shear: str | Sequence[str | int] | None = None,
    cross_shear: str | Sequence[str | int] | None = None,
    flip_g1: bool = False,
    flip_g2: bool = False,
    cosebis: ArrayLike | None = None,
    cosebis_modes: int | None = None,
    save_rr: PathLike | None = None,
    rr: PathLike | None = None,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
) -> Result:
    """Measure the edge-corrected ξ(r) and P(k) of a catalogue or, with `field=`, of a grid.

    Collective over `comm`, by default MPI's world. Every rank gets the result, or the same PespiceError.

    source:   a path, a pattern or a list of paths, an array, a table, or (x, y, z).
              All ranks pass the same, and each reads a share.
    output:   a file for the result. It is checked before the work, and replaced only with `overwrite`.
    progress: report the stages on rank 0's stderr.
    local:    catalogues in memory hold this rank's rows alone.
    exclude:  exclude(dx, dy[, dz]) takes arrays of lags in cells, and is True for those to leave out.

    The other keywords are the options of `pespice measure`. Wherever that takes a file, this takes an array too.
    Weights may be arrays, and lengths astropy Quantities.

    Geometry:
        box: sides of the box (default: from a header, or from the randoms)
        origin: low corner of the box (default: 0)
        grid: cells across the box, before padding (default: a file's shape, or about 256³ or 1024² cubic cells)
        cell: side of a cell, in place of grid
        periodic: wrap around the box instead of correcting for its edges
        angular: 2D, with lengths in degrees: gives w(θ), and C_ℓ in bands of ℓ
        length_unit: name of the input's unit, such as Mpc/h
        assignment: how points are put on the grid (default: cic)
        interlace: also assign points to a grid half a cell away, which takes P(k) up to near Nyquist
        precision: of the grids; sums are always double

    Bins:
        rmin: first edge (default: two cells; 0 for linear bins)
        rmax: last edge (default: half a periodic box, or a third of the longest side)
        nbins: number of bins (default: about ten a decade)
        spacing: spacing of the bins (default: log)
        edges: edges, in place of the four above
        average: ΣDD/ΣRR over a bin, or the mean of DD/RR over its lags

    Spectrum:
        kmax: highest k (or ℓ) wanted, in place of grid: picks the cheapest cells and assignment
        k_edges: edges of the bands (default: across the range that is supported)
        taper: how ξ is brought to zero at r_max
        taper_start: share of r_max where the taper starts
        pixel_window: grids: divide out the window of a cell, or of the assignment that made the grid
        beam: with angular=True: divide out a Gaussian beam (arcmin)
        fold: also fold the box by these factors, for pk_direct and ξ at small scales

    Estimator:
        values: correlate this quantity on the points: the mean of v₁ v₂ over their pairs
        cross_values: that of the second catalogue (default: values); or none, for 1
        mean_density: known mean weight per volume, or mean of a grid or of values, to take off
        shot_noise: white power to subtract (default: the objects' Poisson noise; 0 for a grid)
        pairs_below: count pairs exactly for bins that end by R
        vector: also save ξ(Δ) for lags up to R along each axis
        three_point: also the three-point function and bispectrum, to this order (default: ten even bins)

    Errors:
        subvolumes: errors from N^D pieces, each on its own grid; with a mask or randoms, from a jackknife of N^D
            regions
        jackknife: errors from K regions of about equal weight
        jackknife_column: errors from the regions that this column numbers, in the objects and the randoms
        jackknife_weight: what a jackknife sample keeps of its region's weight (default: quarter)
        covariance: errors of a Gaussian field with the measured P(k), footprint, weights and shot noise
        covariance_theory: table of the P(k), P_ℓ(k) or C_ℓ to use for them, without shot noise

    Input:
        field: the input (or cross) is a grid, and holds this
        mask: grid that is 0 in the cells to leave out, and 1 elsewhere
        weight_map: grid of weights
        columns: position columns, by name or number
        weight: weight columns or expressions, which are multiplied (default: unequal masses); or none
        where: use only the rows for which this holds: "0.43 < Z < 0.7"
        types: particle types of a snapshot (default: all)
        drop_nonfinite: leave out, and count, rows with NaN or infinity
        raw_shape: shape of a raw binary grid, last axis fastest
        raw_dtype: type of a raw binary grid, such as float32 or '>f8'

    Survey:
        randoms: random catalogue of the footprint; a quoted pattern takes many files
        random_columns: its positions (default: columns)
        random_weight: its weights (default: weight); or none
        random_where: its rows (default: where); or none, for all
        sky_mask: HEALPix map of completeness, from which randoms are drawn
        random_factor: randoms to draw for each object (default: 50)
        random_seed: seed of that draw (default: 0)
        sky: positions are RA and Dec in degrees, and redshift; lengths are in Mpc/h
        radial: what the third column holds (default: by its unit or name, else redshift)
        omega_m: Ω_m of the cosmology for sky=True
        omega_k: its curvature Ω_k (default: 0)
        w0: its dark energy, with w = w0 + wa (1 − a) (default: -1)
        wa: see w0 (default: 0)
        cosmology: one of astropy's, such as Planck18, in place of the four above
        fkp: also weight by 1 / (1 + n P0)
        j3: also weight by 1 / (1 + 4π n J3)
        nz: column of n (default: estimated from the randoms)
        random_nz: the randoms' column of n (default: nz)

    Anisotropy:
        multipoles: orders of ξ_ℓ and P_ℓ, up to 8; odd ones need los='firstpoint'
        los: line of sight: an axis, or from the origin to a pair's first point or midpoint (default: firstpoint
            with sky=True, else z)
        mu_bins: bins of |μ| for ξ(s, μ) (default: 10)
        pi_edges: edges of |π| for ξ(r_p, π) and w_p (default: up to 40 bins, to r_max)
        redshift_space: shift points along the line of sight by their velocities
        velocity_scale: that shift per unit of the stored velocity (default: from a snapshot's header)

    Cross:
        cross: second catalogue or grid
        cross_mask: its mask; or none
        cross_weight_map: its weight map
        cross_randoms: its randoms
        cross_columns: its positions (default: columns)
        cross_weight: its weights (default: weight); or none
        cross_where: its rows (default: where); or none, for all
        cross_types: its particle types

    Shear:
        shear: measure ξ± and E and B spectra of these two columns, or of these two maps of the input
        cross_shear: those of cross (default: shear); none, as with cross_randoms or a scalar map, gives γ_t
        flip_g1: change the sign of g₁ (default: TreeCorr's signs, with x to the west and y to the north)
        flip_g2: change the sign of g₂
        cosebis: also give the COSEBIs of this range of θ
        cosebis_modes: how many (default: 5)

    Run:
        save_rr: save the footprint's RR
        rr: use a saved RR
        checkpoint: keep finished stages here, and resume from them
        threads: threads per rank (default: what the launcher gave)
    """
