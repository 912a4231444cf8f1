"""ζ₀ to ζ₄ of a periodic box in ten bins, beside Triumvirate. Writes three_point.md to benchmarks/out.

Both sides assign the same points by CIC, and use two cores: two ranks here, two threads there. Whole processes are
timed. Triumvirate takes one call for each order, and far longer for all. So it is stopped once it has run --patience
times as long as pespice, and the ratio is then a lower limit. It needs `pip install triumvirate`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import peers
from harness import OUT

BOX, LMAX, CORES = 420.0, 4, 2
EDGES = np.linspace(5.0, 55.0, 11)
SPEED_UP, GIB = 5, 4
"""The targets."""


def triumvirate(galaxies: str, cells: str, output: str) -> None:
    """Append a line to `output` for each order: its values with the first side in the third bin."""
    from triumvirate.catalogue import ParticleCatalogue
    from triumvirate.dataobjs import Binning
    from triumvirate.threept import compute_3pcf_in_gpp_box

    points = peers.read(galaxies).astype(float)
    catalogue = ParticleCatalogue(*points.T, nz=len(points) / BOX**3)
    binning = Binning("config", "lin", bin_min=EDGES[0], bin_max=EDGES[-1], num_bins=len(EDGES) - 1)
    mesh = {"boxsize": [BOX] * 3, "ngrid": [int(cells)] * 3, "assignment": "cic", "interlace": False}
    for ell in range(LMAX + 1):
        found = compute_3pcf_in_gpp_box(catalogue, (ell, ell, 0), binning, "full", sampling_params=mesh)
        row = (np.digitize(found["r1_bin"], EDGES) == 3) & (found["r2_bin"] > EDGES[3])
        with open(output, "a") as file:
            print(*(found["zeta_raw"] - found["zeta_shot"]).real[row], file=file)


def time_triumvirate(galaxies: Path, cells: int, most: float) -> tuple[float, list[np.ndarray]]:
    """The seconds that it ran, and the values of the orders that it finished."""
    with tempfile.NamedTemporaryFile("r") as output:
        command = [sys.executable, __file__, "--triumvirate", str(galaxies), str(cells), output.name]
        environment, start = {**os.environ, "OMP_NUM_THREADS": str(CORES)}, time.perf_counter()
        try:
            done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=most, check=False)
            if done.returncode:
                sys.exit(f"Triumvirate failed:\n{done.stderr}")
        except subprocess.TimeoutExpired:
            pass
        return time.perf_counter() - start, [np.array(line.split(), float) for line in output]


def main() -> None:
    parser = harness.parser(__doc__, ["pespice", "triumvirate"])
    parser.add_argument("--grid", type=int, default=256, help="cells along each side (default: %(default)s)")
    parser.add_argument("--patience", type=float, default=5.2, help="(default: %(default)s)")
    parser.set_defaults(repeats=1)
    given = parser.parse_args()

    def ours(cells: int) -> harness.Run:
        options = "--box", BOX, "--periodic", "--grid", cells, "--edges", ",".join(map(str, EDGES))
        command = harness.measure(given.galaxies, *options, "--three-point", LMAX, output=OUT / "three_point.h5")
        return harness.run(command, CORES)

    ours(32)  # Compiles the kernels.
    run = harness.fastest([ours(given.grid) for _ in range(given.repeats)])
    rows = [["pespice", f"{run.seconds:.1f} s", f"{run.gib:.2f} GiB (target: {GIB})", ""]]
    if "triumvirate" in given.only:
        seconds, orders = time_triumvirate(given.galaxies, given.grid, given.patience * run.seconds)
        stopped = "" if len(orders) > LMAX else f", stopped after {len(orders)} of {LMAX + 1} orders"
        ratio = f"{'over ' * bool(stopped)}{seconds / run.seconds:.1f} (target: {SPEED_UP})"
        rows.append(["Triumvirate", f"{seconds:.0f} s{stopped}", "", ratio])
        if orders:
            import pespice

            ratios = pespice.load(OUT / "three_point.h5").zeta.zeta[0, 2, 3:] / orders[0]
            print("ζ₀ over Triumvirate's, which takes it at each bin's mean radius:", *np.round(ratios, 2))
    table = harness.markdown([f"{given.grid}³, ten bins, ℓ ≤ {LMAX}", "time", "memory", "times as long"], rows)
    (OUT / "three_point.md").write_text(f"{table}\n{harness.hardware()}\n")
    print(table)


if __name__ == "__main__":
    triumvirate(*sys.argv[2:]) if sys.argv[1:2] == ["--triumvirate"] else main()
