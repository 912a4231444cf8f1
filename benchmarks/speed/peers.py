"""What other tools do for the cases of compare.py. Each runs as a process: peers.py NAME OUTPUT.npy ARGUMENTS.

Each saves a few numbers by which compare.py checks that both sides computed the same thing.
"""

import itertools
import math
import sys

import h5py
import numpy as np

BOX, RMAX = 420.0, 284.0
CHECK_EDGES = np.array([4.0, 8, 12, 20, 30])
"""The FFT peers bin only these short lags, which costs them no time."""
COUNT_EDGES = np.array([8.0, 12, 16, 20, 25, 30, 40, 50, 60])
CELL_EDGES = np.array([16, 24, 32, 48, 64, 96])
"""In cells, since Pylians bins by whole cells."""
POLE_EDGES = np.array([0.5, 4.5, 8.5, 16.5, 32.5, 64.5])
"""In fundamental modes. No mode lies on one, where rounding would choose its band."""
OMEGA_M, SURVEY_BOX, SURVEY_CELLS = 0.25, 480.0, 256


def read(path: str) -> np.ndarray:
    with h5py.File(path) as file:
        return np.column_stack([file[name][:] for name in "xyz"])


def add_cic(field: np.ndarray, points: np.ndarray, cells: int, first_plane: int = 0) -> None:
    """Add points to the planes of a grid with one guard cell that `field` holds."""
    position = points.astype(float) / (BOX / cells) + 0.5
    base, share = position.astype(int), position % 1
    for corner in itertools.product((0, 1), repeat=3):
        index = base + corner - (first_plane, 0, 0)
        own = (index[:, 0] >= 0) & (index[:, 0] < len(field))
        weight = np.where(corner, share, 1 - share).prod(axis=1).astype(np.float32)
        np.add.at(field, tuple(index[own].T), weight[own])


def subtract_mean(field: np.ndarray, count: int, cells: int, first_plane: int = 0) -> np.ndarray:
    """Subtract the uniform box, and return its RR at the short lags."""
    profile = np.convolve(np.ones(cells), [1 / 8, 6 / 8, 1 / 8])
    plane = (count / cells**3 * np.outer(profile, profile)).astype(np.float32)
    for values, factor in zip(field, profile[first_plane:].tolist(), strict=False):
        values[: cells + 2, : cells + 2] -= factor * plane
    overlap = np.correlate(profile, profile, "full")[short_lags(cells) + cells + 1]
    return (count / cells**3) ** 2 * math.prod(np.ix_(overlap, overlap, overlap))


def short_lags(cells: int) -> np.ndarray:
    reach = int(CHECK_EDGES[-1] / BOX * cells)
    return np.arange(-reach, reach + 1)


def padded_length(cells: int) -> int:
    from scipy.fft import next_fast_len

    return next_fast_len(cells + 2 + int(RMAX / BOX * cells), real=True)


def binned(dd: np.ndarray, rr: np.ndarray, cells: int) -> np.ndarray:
    r = BOX / cells * np.sqrt(sum(lag**2 for lag in np.ix_(*[short_lags(cells)] * 3)))
    return np.divide(*(np.histogram(r, CHECK_EDGES, weights=values.astype(float))[0] for values in (dd, rr)))


def scipy_autocorrelation(field: np.ndarray, cells: int) -> np.ndarray:
    from scipy import fft

    shape = [padded_length(cells)] * 3
    modes = fft.rfftn(field, shape, workers=2)
    for plane in modes:
        plane *= plane.conj()
    # Two steps, since irfftn would hold a third grid, which 24 GiB cannot.
    modes = fft.ifftn(modes, axes=(0, 1), workers=2, overwrite_x=True)
    return fft.irfft(modes, shape[0], workers=2)[np.ix_(*[short_lags(cells)] * 3)]


def scipy_box(path: str, cells: str) -> np.ndarray:
    n, points = int(cells), read(path)
    field = np.zeros([n + 2] * 3, np.float32)
    add_cic(field, points, n)
    rr = subtract_mean(field, len(points), n)
    return binned(scipy_autocorrelation(field, n), rr, n)


def scipy_masked(path: str, mask_path: str) -> np.ndarray:
    mask, points = np.load(mask_path), read(path)
    n = len(mask)
    points = points[mask[tuple((points.astype(float) / (BOX / n)).astype(int).T)]]
    field = np.pad(mask, 1).astype(np.float32)
    field *= len(points) / np.count_nonzero(mask)
    for axis in range(3):
        for plane in np.moveaxis(field, int(axis == 0), 0):
            plane[:] = 0.75 * plane + 0.125 * (np.roll(plane, 1, axis // 2) + np.roll(plane, -1, axis // 2))
    rr = scipy_autocorrelation(field, n)
    field *= -1
    add_cic(field, points, n)
    return binned(scipy_autocorrelation(field, n), rr, n)


def plain_pfft(path: str, cells: str) -> np.ndarray:
    from mpi4py import MPI
    from mpi4py_fft import PFFT

    n, points, comm = int(cells), read(path), MPI.COMM_WORLD
    length = padded_length(n)
    fft = PFFT(comm, [length] * 3, dtype=np.float32, grid=(-1,))
    field, planes = fft.forward.input_array, fft.local_slice(False)[0]
    field[:] = 0
    add_cic(field, points, n, planes.start)
    rr = subtract_mean(field, len(points), n, planes.start)
    modes = fft.forward()
    for plane in modes:
        plane *= plane.conj()
    lags, wanted = fft.backward(modes), short_lags(n) % length
    own = (wanted >= planes.start) & (wanted < planes.stop)
    dd = np.zeros(rr.shape)
    dd[own] = lags[np.ix_(wanted[own] - planes.start, wanted, wanted)]
    return binned(comm.allreduce(dd) * length**3, rr, n)


def pylians_assign(path: str, cells: str) -> np.ndarray:
    import MAS_library

    field = np.zeros([int(cells)] * 3, np.float32)
    MAS_library.MA(read(path), field, BOX, "CIC")
    return field


def pylians_corner(path: str, cells: str) -> np.ndarray:
    return pylians_assign(path, cells)[:8, :8, :8] + 1


def pylians_xi(path: str, cells: str) -> np.ndarray:
    import Pk_library

    field = pylians_assign(path, cells)
    field /= np.mean(field, dtype=np.float64)
    field -= 1
    xi = Pk_library.Xi(field, BOX, "CIC", axis=0, threads=2)
    edges = CELL_EDGES * BOX / int(cells)
    return np.divide(*(np.histogram(xi.r3D, edges, weights=w)[0] for w in (xi.xi[:, 0] * xi.Nmodes3D, xi.Nmodes3D)))


def corrfunc(path: str, edges: str) -> np.ndarray:
    from Corrfunc.theory import xi

    with h5py.File(path) as file:
        return xi(BOX, 2, np.array(edges.split(","), float), *(file[name][:] for name in "xyz"))["xi"]


def abacus_poles(path: str, cells: str) -> np.ndarray:
    """P₀, P₂ and P₄ as [ℓ, band of POLE_EDGES], less the shot noise. It prints how long numba compiled."""
    from abacusnbody.analysis.power_spectrum import calc_power
    from numba.core.event import install_timer

    n, points = int(cells), read(path)
    edges = (np.arange(n // 2) + 0.5) * 2 * np.pi / BOX
    options = {"paste": "TSC", "compensated": True, "interlaced": True, "poles": [0, 2, 4], "nthread": 2}
    with install_timer("numba:compiler_lock", lambda seconds: print("untimed", seconds)):
        found = calc_power(points, BOX, kbins=edges, nmesh=n, **options)
    poles, modes = np.array(found["poles"], float).T, np.array(found["N_mode_poles"])
    sums = [np.histogram(np.arange(len(modes)) + 1, POLE_EDGES, weights=w * modes)[0] for w in (1, *poles)]
    return np.array(sums[1:]) / sums[0] - BOX**3 / len(points) * white_poles()


def white_poles() -> np.ndarray:
    """P₀, P₂ and P₄ of a white power of 1. The modes of a cube have no quadrupole, but a small hexadecapole."""
    x2, y2, z2 = np.ix_(*[np.arange(int(POLE_EDGES[-1]) + 1) ** 2] * 3)
    k2, signs = x2 + y2 + z2, (1 + (x2 > 0)) * (1 + (y2 > 0)) * (1 + (z2 > 0))
    mu2 = z2 / np.maximum(k2, 1)
    terms = 1, 5 * (3 * mu2 - 1) / 2, 9 * (35 * mu2**2 - 30 * mu2 + 3) / 8
    sums = np.array([np.histogram(np.sqrt(k2), POLE_EDGES, weights=1.0 * signs * term)[0] for term in terms])
    return sums / sums[0]


def triumvirate_multipoles(galaxies: str, randoms: str, edges: str) -> np.ndarray:
    """(2ℓ + 1) ∫ F(x) F(x + s) L_ℓ d³x per galaxy, as [ℓ = 0, 2, 4, bin]. Triumvirate makes no edge correction."""
    from astropy.io import fits
    from triumvirate.catalogue import ParticleCatalogue
    from triumvirate.dataobjs import Binning
    from triumvirate.twopt import compute_corrfunc

    def catalogue(path: str) -> ParticleCatalogue:
        table = fits.getdata(path, 1)
        ra, dec = (np.radians(table[name].astype(float)) for name in ("ra", "dec"))
        z = np.linspace(0, table["z"].max(), 4097)
        steps = 2997.92458 * np.diff(z) / np.sqrt(OMEGA_M * (1 + (z[1:] + z[:-1]) / 2) ** 3 + 1 - OMEGA_M)
        r = np.interp(table["z"], z, np.r_[0, np.cumsum(steps)])
        return ParticleCatalogue(r * np.cos(dec) * np.cos(ra), r * np.cos(dec) * np.sin(ra), r * np.sin(dec), nz=1.0)

    binning = Binning("config", "custom")
    binning.set_custom_bins(np.array(edges.split(","), float))
    mesh = {"boxsize": [SURVEY_BOX] * 3, "ngrid": [SURVEY_CELLS] * 3, "assignment": "cic", "interlace": False}
    # Each call moves its catalogues into the box, which would spoil the next one's lines of sight.
    calls = [(catalogue(galaxies), catalogue(randoms), None, None, ell, binning, mesh) for ell in (0, 2, 4)]
    return np.array([compute_corrfunc(*arguments)["xi"].real for arguments in calls])


def pespice_corner(path: str, cells: str) -> np.ndarray:
    """Our own assignment alone. Pylians has a node at the origin, so our cells are shifted by a half."""
    from pespice import read
    from pespice.fields.assign import assign
    from pespice.fields.catalogue import Catalogue
    from pespice.geometry.mesh import SCHEMES, Mesh
    from pespice.lags.layout import Layout
    from pespice.lags.slab import Slab
    from pespice.runtime import parallel

    n, comm = int(cells), parallel.world()
    mesh = Mesh((BOX,) * 3, (-BOX / n / 2,) * 3, (n,) * 3, True, SCHEMES["cic"])
    slab = Slab(Layout(mesh, BOX / 2, BOX / 2, True, 1, "single", comm.size), comm.rank)
    assign(Catalogue(read.open_table(path), ("x", "y", "z"), mesh=mesh).points(comm), slab, mesh, comm)
    return comm.bcast(slab.field[:8, :8, :8] + 1)


if __name__ == "__main__":
    name, output, *arguments = sys.argv[1:]
    np.save(output, globals()[name](*arguments))
