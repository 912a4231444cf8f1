"""What --covariance gaussian costs beside a plain run, on the SDSS mock. Writes covariance.md to benchmarks/out."""

import argparse
import sys
from pathlib import Path

import harness
from harness import OUT

TARGET = 10
"""The most that it may take, in plain runs."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the SDSS mock: galaxies.fits and randoms.fits, with ra, dec, z")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run counts (default: 2)")
    arguments = parser.parse_args()
    OUT.mkdir(exist_ok=True)
    survey = [arguments.folder / "galaxies.fits", "--randoms", arguments.folder / "randoms.fits", "--sky"]
    survey += ["--omega-m", 0.25, "--cell", 1, "--rmax", 30]

    def timed(*more: object) -> harness.Run:
        command = harness.measure(*survey, *more, output=OUT / "ours.h5")
        return harness.fastest([harness.run(command, arguments.ranks) for _ in range(arguments.repeats)])

    runs = {"plain": timed(), "--covariance gaussian": timed("--covariance", "gaussian")}
    times = {name: run.seconds / runs["plain"].seconds for name, run in runs.items()}
    rows = [[name, f"{run.seconds:.1f}", f"{times[name]:.2f}", f"{run.gib:.2f}"] for name, run in runs.items()]
    table = harness.markdown(["cells of 1, r_max = 30", "seconds", "plain runs", "GiB"], rows)
    (OUT / "covariance.md").write_text(f"{harness.hardware()}\n\n{table}")
    print(table)
    if max(times.values()) > TARGET:
        sys.exit(f"the covariance takes more than {TARGET} plain runs")


if __name__ == "__main__":
    main()
