"""Time a jackknife of 64 against a plain run, on the SDSS mock with cells of 1 and r_max = 30.

    python benchmarks/speed/jackknife.py FOLDER

The target is at most six plain runs.
"""

import argparse
from pathlib import Path

import harness

TARGET = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="the SDSS mock: galaxies.fits and randoms.fits")
    parser.add_argument("--ranks", type=int, help="(default: one, without mpirun)")
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run counts (default: 2)")
    given = parser.parse_args()
    harness.OUT.mkdir(exist_ok=True)
    survey = [given.folder / "galaxies.fits", "--randoms", given.folder / "randoms.fits", "--sky", "--omega-m", 0.25]
    survey += ["--cell", 1, "--rmax", 30, "--threads", 1]

    def timed(*options: object, repeats: int = given.repeats) -> harness.Run:
        arguments = harness.measure(*survey, *options, output=harness.OUT / "jackknife.h5")
        return harness.fastest([harness.run(arguments, given.ranks) for _ in range(repeats)])

    saved = harness.OUT / "jackknife-rr.h5"
    timed("--jackknife", 64, "--save-rr", saved, repeats=1)
    runs = {
        "plain": timed(),
        "jackknife of 64": timed("--jackknife", 64),
        "the same, with a saved RR": timed("--jackknife", 64, "--rr", saved),
    }
    times = {name: run.seconds / runs["plain"].seconds for name, run in runs.items()}
    rows = [[name, f"{run.seconds:.1f}", f"{times[name]:.1f}", f"{run.gib:.2f}"] for name, run in runs.items()]
    print(harness.hardware(), harness.markdown(["run", "seconds", "plain runs", "GiB"], rows), sep="\n\n")
    print(f"the target of {TARGET} is {'met' if times['jackknife of 64'] <= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
