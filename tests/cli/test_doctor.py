"""`pespice doctor` passes a sound installation, and names the fault of an unsound one."""

import numpy as np
import pytest
from jobs import the_error
from support import cli, script

import pespice
from pespice.cli.arguments import parse_command
from pespice.lags.planes import Unfolded
from pespice.runtime import jit
from pespice.runtime.progress import COMPILING


def lines(text):
    return dict(line.split(maxsplit=1) for line in text.splitlines())


def test_a_sound_installation_passes_on_three_ranks():
    report = cli("doctor", "--no-compile", ranks=3).stdout
    found = lines(report)
    assert "MPICH" in found["MPI"]
    assert found["launcher"].endswith("tasks: 3")
    assert found["ranks"].startswith("3 on ")
    assert found["FFTW"].startswith("fftw-3")
    assert [report.count(words) for words in ("single precision", "double precision", "all is well")] == [1, 1, 1]


def test_without_mpi_it_tells_what_it_can():
    done = cli("doctor", env={"MPI4PY_LIBMPI": "no-such-library"}, check=False)
    assert "pip install mpich" in the_error(done)
    assert lines(done.stdout)["MPI"] == "none"


def test_under_the_wrong_launcher_it_names_both_sides():
    done = cli("doctor", env={"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}, check=False)
    assert "srun --mpi=" in the_error(done)
    assert lines(done.stdout)["launcher"] == "srun, tasks: 4"
    assert "MPICH" in lines(done.stdout)["MPI"]


@pytest.mark.parametrize(("lag", "factor"), [(0, 2), (3, 1.01), (3, float("nan"))])
def test_a_wrong_transform_fails(monkeypatch, lag, factor):
    to_lags, planes = Unfolded.to_lags, iter(range(100))  # One rank gets the planes in the order of Δx.
    monkeypatch.setattr(Unfolded, "to_lags", lambda *given: to_lags(*given) * factor ** int(next(planes) == lag))
    with pytest.raises(pespice.PespiceError, match="the transform is wrong in single precision"):
        parse_command(["doctor"])()


def test_an_fftw_without_single_precision_fails(monkeypatch):
    from mpi4py_fft.fftw import fftlib

    monkeypatch.delitem(fftlib, "F")
    with pytest.raises(pespice.PespiceError, match="no FFTW in single precision"):
        parse_command(["doctor"])()


def test_without_a_cache_it_says_so_and_compiles_nothing(monkeypatch, capsys):
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    parse_command(["doctor"])()
    found = lines(capsys.readouterr().out)
    assert "set NUMBA_CACHE_DIR" in found["cache"]
    assert "kernels" not in found


BOX, SKY = "points.npy --box 60 --rmax 14", "sky.fits --randoms randoms.fits --sky --omega-m 0.25 --cell 6 --rmax 30"
COMMON_RUNS = [
    f"{BOX} --grid 40",
    f"{BOX} --grid 33 --threads 2 --precision double --assignment pcs",
    f"{BOX} --grid 32 --periodic --interlace --assignment tsc --multipoles 0,2,4",
    f"{BOX} --grid 24 --los x --pairs-below 4",
    f"{BOX} --grid 24 --periodic --pairs-below 4 --fold 2",
    f"{BOX} --grid 24 --subvolumes 2",
    f"{BOX} --grid 30 --jackknife 8 --assignment tsc",
    f"{BOX} --mask cube.npy --assignment tsc --covariance gaussian",
    f"{BOX} --grid 24 --three-point 3",
    "many.npy --box 1 --grid 80 --rmax 0.1",
    "points.txt --box 60 --grid 24 --cross points.npy",
    f"{SKY} --weight WEIGHT --fkp 10000 --nz NZ --assignment tsc",
    f"{SKY} --multipoles 0,2,4 --interlace --save-rr rr.h5",
    f"{SKY} --multipoles 0,2,4 --interlace --rr rr.h5",
    f"{SKY} --pairs-below 10 --los midpoint --weight WEIGHT",
    f"{SKY} --jackknife 6 --precision double",
    f"{SKY} --three-point 1",
    "map.npy --field values --mask mask.npy --cell 1",
    "map.npy --field density --cell 1 --periodic --jackknife 4",
    "cube.npy --field density --cell 1",
    "sky.fits --columns RA,DEC --angular --shear G1,G2 --grid 64",
]


def write_common_inputs(folder):
    from astropy.table import Table

    random = np.random.default_rng(0)
    points = 59.9 * random.random((3000, 3), np.float32)
    np.save(folder / "points.npy", points)
    np.savetxt(folder / "points.txt", points[:500], header="x y z")
    np.save(folder / "many.npy", random.random((3_500_000, 3), np.float32))
    np.save(folder / "cube.npy", random.random((20, 20, 20)) < 0.9)
    np.save(folder / "map.npy", random.random((50, 70), np.float32))
    np.save(folder / "mask.npy", random.random((50, 70)) < 0.9)
    for name, rows in (("sky", 2000), ("randoms", 20000)):
        ra, dec, z, weight, g1, g2 = random.random((6, rows))
        columns = {"RA": 150 + 8 * ra, "DEC": 8 * dec, "Z": np.float32(0.2 + 0.03 * z), "G1": g1 - 0.5, "G2": g2 - 0.5}
        Table(columns | {"WEIGHT": np.float32(1 + weight), "NZ": np.float32(z / 1e3)}).write(folder / f"{name}.fits")


@pytest.mark.slow
def test_after_the_doctor_common_runs_compile_nothing(tmp_path):
    write_common_inputs(tmp_path)
    where = {"cwd": tmp_path, "env": {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "timeout": 600}
    first = ["measure", "--overwrite", "-o", "out.h5"]
    assert cli(*first, *COMMON_RUNS[0].split(), ranks=2, **where).stdout.count(COMPILING) == 1
    quiet = cli(*first, *COMMON_RUNS[-4].split(), "--quiet", **where)
    assert quiet.stdout == quiet.stderr == ""

    done = cli("doctor", ranks=2, **where)
    assert lines(done.stdout)["cache"].startswith(f"{tmp_path / 'cache'};")
    assert lines(done.stdout)["kernels"].endswith(" compiled")
    assert not done.stderr
    code = """
        import sys, pespice.cli, pespice.runtime.jit as jit
        for line in sys.argv[1:]:
            assert pespice.cli.main(f"measure {line} -o out.h5 --overwrite".split()) == 0
            assert not jit.COMPILED, (line, jit.COMPILED)
    """
    for ranks in (1, 2, 3):
        assert COMPILING not in script(code, *COMMON_RUNS, ranks=ranks, **where).stdout
    assert lines(cli("doctor", **where).stdout)["kernels"] == "all were in the cache"
