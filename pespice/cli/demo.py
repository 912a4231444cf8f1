"""pespice demo"""

import argparse
import shlex
import sys
from pathlib import Path

import numpy as np

from pespice.errors import PespiceError
from pespice.measure import measure
from pespice.mock import clusters
from pespice.options import flag_of
from pespice.plot.theory import in_bins
from pespice.results.figures import plot_results
from pespice.results.result import Result
from pespice.runtime import launcher, parallel
from pespice.runtime.atomic import check_writable, replacing

CATALOGUE, MASK, TRUTH, RESULT, FIGURE = FILES = ("catalogue.npy", "mask.npy", "true_pk.txt", "result.h5", "demo.png")


def main(given: argparse.Namespace) -> None:
    comm = parallel.world()
    folder = Path(given.output or "demo")
    parallel.on_root(comm, lambda: _write_inputs(folder, given.overwrite))
    result = measure(
        folder / CATALOGUE, mask=folder / MASK, output=folder / RESULT, overwrite=given.overwrite,
        progress=launcher.on_terminal(sys.stderr), comm=comm, **clusters.OPTIONS,
    )  # fmt: skip
    parallel.on_root(comm, lambda: _present(result, folder, given.overwrite))


def _write_inputs(folder: Path, overwrite: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PespiceError(f"cannot make the folder {folder}: {error.strerror}; choose another with -o") from None
    for name in FILES:
        check_writable(folder / name, overwrite)
    rng = np.random.default_rng(clusters.SEED)
    mask = clusters.make_mask(rng)
    points = clusters.make_points(rng, mask)
    for name, array in ((CATALOGUE, points), (MASK, mask.astype(np.uint8))):
        with replacing(folder / name, overwrite) as temporary, temporary.open("wb") as file:
            np.save(file, array)
    k = np.geomspace(1e-3, 2, 300)
    with replacing(folder / TRUTH, overwrite) as temporary:
        np.savetxt(temporary, np.column_stack([k, clusters.true_pk(k)]), header="k pk")
    print(
        f"Made {len(points):,} points in a box of {clusters.BOX:g} Mpc/h, {1 - mask.mean():.0%} of it masked.\n"
        f"Measuring them on {clusters.GRID}³ cells, and {clusters.OPTIONS['jackknife']} more times for jackknife "
        "errors. A first run also compiles.\n",
        flush=True,
    )


def _present(result: Result, folder: Path, overwrite: bool) -> None:
    plot_results(
        result,
        folder / FIGURE,
        theory={"truth": clusters.true_pk},
        labels=["pespice"],
        pseudo=True,
        overwrite=overwrite,
    )
    xi, pk = result.xi, result.pk
    assert xi.error is not None
    assert pk.error is not None
    assert pk.pseudo is not None
    true_xi = in_bins(clusters.true_xi, xi.edges, xi.r, result.settings)
    true_pk, sharp = result.predict(clusters.true_pk), ~xi.smoothed
    print(
        _table("r [Mpc/h]", "ξ", xi.r[sharp], xi.xi[sharp], xi.error[sharp], true_xi[sharp]),
        _table("k [h/Mpc]", "P", pk.k, pk.pk, pk.error, true_pk),
        f"Without edge correction, P(k) is off by up to {abs(pk.pseudo / true_pk - 1).max():.0%}; "
        f"with it, by up to {abs(pk.pk / true_pk - 1).max():.0%}.",
        f"Wrote {folder / FIGURE} and {folder / RESULT}.",
        "Try next:\n" + "\n".join(f"  pespice {shlex.join(map(str, words))}" for words in _next_steps(folder)),
        sep="\n\n",
    )


def _table(scale: str, name: str, x: np.ndarray, values: np.ndarray, errors: np.ndarray, truth: np.ndarray) -> str:
    scores = (values - truth) / errors
    lines = [f"{scale:>11}{name:>11}{'error':>11}{'truth':>11}{'off by':>10}"]
    lines += [
        f"{x[i]:11.3g}{values[i]:11.4g}{errors[i]:11.3g}{truth[i]:11.4g}{scores[i]:+8.1f} σ" for i in range(len(x))
    ]
    lines.append(f"  {name} is within 2σ of the truth in {np.sum(abs(scores) < 2)} of {len(x)} rows.")
    return "\n".join(lines)


def _next_steps(folder: Path) -> list[list[object]]:
    options = {
        name: value for name, value in clusters.OPTIONS.items() if name in ("box", "grid", "rmax", "length_unit")
    }
    flags = [word for name, value in options.items() for word in (flag_of(name), str(value).removesuffix(".0"))]
    mine = folder / "mine.h5"
    return [
        ["show", folder / RESULT],
        ["measure", folder / CATALOGUE, "--mask", folder / MASK, *flags, "--assignment", "tsc", "-o", mine],
        ["plot", folder / RESULT, mine, "--theory", folder / TRUTH, "-o", folder / "both.png"],
    ]
