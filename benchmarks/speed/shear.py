"""ξ± of galaxies on 100 square degrees, from 2′ to 200′: pespice on two ranks against TreeCorr on two threads.

Both are whole processes that read one FITS file. Accuracy is the distance from a run of pespice on far finer cells, in
units of the shape noise. TreeCorr is run at several values of bin_slop and angle_slop, from fast to exact, until it is
as accurate as pespice. Positions are flat, so that both tend to the same pairs.
"""

import argparse
import sys
from pathlib import Path

import harness
import numpy as np

SIDE, NOISE = 10.0, 0.26
EDGES = np.geomspace(2, 200, 21)
"""In arcminutes."""
SLOPS = (1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12)


def catalogue(count: int) -> Path:
    """A mock with x and y in degrees. It is made once."""
    from astropy.table import Table

    import pespice

    path = harness.OUT / f"shear-{count}.fits"
    if not path.exists():
        ell = np.geomspace(1, 1e6, 200)
        power = ell, 1e-8 * (1 + (ell / 100) ** 2) ** -0.6
        options = {"box": SIDE, "grid": 2048, "count": count, "shape_noise": NOISE, "seed": 1}
        x, y, g1, g2, _ = pespice.lognormal_mock(power, shear=True, angular=True, **options).T
        columns = {"x": x, "y": y, "g1": np.float32(g1), "g2": np.float32(g2)}
        Table(columns).write(path.with_suffix(".partial"), format="fits", overwrite=True)
        path.with_suffix(".partial").rename(path)
    return path


def of_treecorr(path: str, slop: str, output: str) -> None:
    """Saves ξ₊, ξ₋ and their shape noise."""
    import treecorr
    from astropy.io import fits

    table = fits.getdata(path)
    points = treecorr.Catalog(**{name: table[name] for name in table.names}, x_units="deg", y_units="deg")
    bins = {"min_sep": EDGES[0], "max_sep": EDGES[-1], "nbins": len(EDGES) - 1, "sep_units": "arcmin"}
    pairs = treecorr.GGCorrelation(**bins, bin_slop=float(slop), angle_slop=float(slop) / 10)
    pairs.process(points, num_threads=2)
    np.save(output, [pairs.xip, pairs.xim, np.sqrt(pairs.varxip)])


def of_pespice(path: Path, cell: float) -> tuple[harness.Run, np.ndarray]:
    """`cell` is in arcminutes."""
    import pespice

    output, edges = harness.OUT / "shear.h5", ",".join(map(repr, (EDGES / 60).tolist()))
    options = "--angular", "--shear", "g1,g2", "--cell", cell / 60, "--edges", edges, "--k-edges", "100,300,1000,3000"
    run = harness.run(harness.measure(path, *options, output=output), ranks=2)
    shear = pespice.load(output).shear
    return run, np.array([shear.xi_plus, shear.xi_minus])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("galaxies", type=float, nargs="?", default=1e7, help="(default: 1e7)")
    parser.add_argument("--cell", type=float, default=0.25, help="in arcminutes (default: 0.25)")
    parser.add_argument("--fine", type=float, default=0.08, help="the reference's cell (default: 0.08)")
    parser.add_argument("--slops", type=float, nargs="+", default=SLOPS, help="TreeCorr's values of bin_slop")
    given = parser.parse_args()
    harness.OUT.mkdir(exist_ok=True)
    path = catalogue(int(given.galaxies))
    reference = of_pespice(path, given.fine)[1]
    own, values = of_pespice(path, given.cell)
    rows = []
    for slop in given.slops:
        run = harness.run([__file__, "--peer", path, slop, harness.OUT / "shear.npy"], ranks=None)
        *theirs, noise = np.load(harness.OUT / "shear.npy")
        errors = [abs(found - reference) / noise for found in (values, theirs)]
        rms = [np.sqrt(np.mean(error**2)) for error in errors]
        names = f"pespice, cells of {given.cell:g}′", f"TreeCorr, bin_slop {slop:g}"
        for i, one in list(enumerate((own, run)))[bool(rows) :]:
            times = f"{one.seconds:.1f} s", f"{one.seconds / own.seconds:.1f}", f"{one.gib:.2f} GiB"
            rows.append([names[i], *times, f"{rms[i]:.2f}", f"{errors[i].max():.2f}"])
            print(*rows[-1], sep="  ", file=sys.stderr)
        if rms[1] <= rms[0]:
            break
    print(harness.markdown(["", "time", "over pespice's", "memory", "rms error", "worst error"], rows))
    print(f"{given.galaxies:,.0f} galaxies; {harness.hardware()}")


if __name__ == "__main__":
    of_treecorr(*sys.argv[2:]) if sys.argv[1:2] == ["--peer"] else main()
