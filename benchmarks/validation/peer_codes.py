"""The direct P(k), folding and exact counts, against abacusutils, Corrfunc and pespice's own finer measurements.

    python benchmarks/validation/peer_codes.py galaxies.h5

The file is Mr19, with the datasets x, y and z. It needs `pip install '.[peers]'`, and about a minute.
"""

import argparse
import warnings

import h5py
import numpy as np

import pespice

BOX = 420.0
SHARP = {"assignment": "tsc", "interlace": True}


def report(name, found, expected):
    print(f"{name:45} {abs(found / expected - 1).max():.1e}", flush=True)


def modes(points):
    from abacusnbody.analysis.power_spectrum import calc_power

    edges = 2 * np.pi / BOX * np.arange(0.5, 61, 4)

    def direct(grid, **more):
        return pespice.measure(
            points, box=BOX, periodic=True, grid=grid, rmax=30, k_edges=edges, **SHARP, **more
        ).pk_direct

    report("128³ against 256³", direct(128).pk, direct(256).pk)
    ours = direct(128, shot_noise=0)
    theirs = calc_power(np.float32(points), BOX, kbins=edges, paste="TSC", nmesh=128, compensated=True, interlaced=True)
    report("128³ against abacusutils", ours.pk, np.ravel(theirs["power"]))
    report("their counts of modes", ours.modes, np.ravel(theirs["N_mode"]))


def folding(points):
    box = {"box": BOX, "periodic": True, "grid": 256, "k_edges": [2, 2.5, 3.2, 4, 5, 6.3, 8, 10, 12.5, 16, 20]}
    edges = np.geomspace(0.5, 20, 17)
    pk = pespice.measure(points, rmax=30, pairs_below=8, **box).pk.pk
    xi = pespice.measure(points, edges=edges, pairs_below=20, **box).xi.xi
    for name, scheme in {"interlaced TSC": SHARP, "CIC": {}}.items():
        folded = pespice.measure(points, edges=edges, fold=[4, 16], **box, **scheme)
        report(f"folded P(k) against counts, {name}", folded.pk_direct.pk, pk)
        report(f"folded ξ against counts, {name}", folded.xi.xi, xi)


def corrfunc_counts(los, wedges, edges, first, second):
    """In ten bins of μ, or in unit bins of π."""
    from Corrfunc import mocks, theory

    def columns(points):
        if los == "z":
            return points.T.copy()
        r = np.linalg.norm(points, axis=1)
        return np.degrees(np.arctan2(points[:, 1], points[:, 0])), np.degrees(np.arcsin(points[:, 2] / r)), r

    auto, names = second is None, ("X2", "Y2", "Z2") if los == "z" else ("RA2", "DEC2", "CZ2")
    more = {} if auto else dict(zip(names, columns(second), strict=True))
    if los == "z":
        count, bins = (theory.DDsmu, (edges, 1.0, 10)) if wedges else (theory.DDrppi, (edges[-1], edges))
        found = count(auto, 1, *bins, *columns(first), periodic=False, **more)
    else:
        count, bins = (mocks.DDsmu_mocks, (1.0, 10, edges)) if wedges else (mocks.DDrppi_mocks, (edges[-1], edges))
        found = count(auto, 1, 1, *bins, *columns(first), is_comoving_dist=True, **more)
    return found["npairs"].reshape(len(edges) - 1, -1).astype(float)


def counts(points):
    corner, edges = np.array([100, 20, 30]), np.array([0.5, 2, 5, 10, 15.0])
    data = points[np.all((points > corner) & (points < corner + 60), axis=1)].astype(float)
    randoms = corner + 60 * np.random.default_rng(0).random((5 * len(data), 3))
    for los in ("z", "midpoint"):
        ours = pespice.measure(data, randoms=randoms, cell=3, edges=edges, pi_edges=range(16), pairs_below=15, los=los)
        for name, wedges in (("xi_smu", True), ("xi_rppi", False)):
            pairs = (data, None), (data, randoms), (randoms, None)
            dd, dr, rr = (corrfunc_counts(los, wedges, edges, *pair) / 5**i for i, pair in enumerate(pairs))
            report(f"1 + {name} against Corrfunc, --los {los}", 1 + getattr(ours, name).xi, 2 + (dd - 2 * dr) / rr)


def main():
    checks = {check.__name__: check for check in (modes, folding, counts)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("galaxies")
    parser.add_argument("--only", nargs="+", choices=list(checks), default=list(checks))
    given = parser.parse_args()
    with h5py.File(given.galaxies) as file:
        points = np.column_stack([file[name] for name in "xyz"])
    warnings.simplefilter("ignore", pespice.PespiceWarning)  # The edge-corrected P(k) does not reach these bands.
    for name in given.only:
        checks[name](points)


if __name__ == "__main__":
    main()
