"""What a survey keeps between its passes saves reading, stays within its budget, and changes no result."""

import numpy as np
import pytest
from astropy.table import Table
from cases import measure
from numpy.testing import assert_array_equal
from small_surveys import on_sky
from support import cli, script

import pespice
from pespice.fields import catalogue, sampled
from pespice.fields.kept import KeptRows
from pespice.plan import keeping
from pespice.read.fits.table import FitsTable
from pespice.runtime import limits

OPTIONS = {"sky": True, "omega_m": 0.3, "weight": "W", "fkp": 1e4, "nz": "NZ", "cell": 30, "rmax": 120}
DATA, RANDOMS, CHUNK = 1000, 5000, 500


def write(path, count, **changes):
    rng = np.random.default_rng(count)
    columns = on_sky(count, count) | {"W": np.float32(rng.uniform(0.5, 3, count)), "NZ": rng.uniform(0, 1e-3, count)}
    for name, (rows, value) in changes.items():
        columns[name][rows] = value
    Table(columns).write(path, overwrite=True)
    return str(path)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "CHUNK_ROWS", CHUNK)
    return write(tmp_path / "data.fits", DATA), write(tmp_path / "randoms.fits", RANDOMS)


@pytest.fixture
def seen(monkeypatch):
    """The rows that were read, the passes that assigned randoms, and the most bytes of rows that were kept."""
    seen = {"rows": 0, "assigned": 0, "bytes": 0}
    read, assign, chunks = FitsTable._read, sampled.assign, KeptRows.chunks

    def counted_read(self, keys, rows, size):
        for arrays in read(self, keys, rows, size):
            seen["rows"] += len(arrays[0]) * (size == CHUNK)
            yield arrays

    def counted_assign(*arguments):
        seen["assigned"] += 1
        return assign(*arguments)

    def watched_chunks(self, *arguments):
        for chunk in chunks(self, *arguments):
            seen["bytes"] = max(seen["bytes"], self.nbytes)
            yield chunk

    monkeypatch.setattr(FitsTable, "_read", counted_read)
    monkeypatch.setattr(sampled, "assign", counted_assign)
    monkeypatch.setattr(KeptRows, "chunks", watched_chunks)
    return seen


def assert_identical(found, expected):
    assert np.isfinite(expected.xi.xi).any()
    assert_array_equal(found.xi.xi, expected.xi.xi)
    assert_array_equal(found.xi.error, expected.xi.error)
    for name in ("z_eff", "shot_noise", "objects", "random_objects", "dropped_rows"):
        assert found.settings[name] == expected.settings[name]


def test_each_row_is_read_once_and_each_random_assigned_once(files, seen):
    measure(files[0], randoms=files[1], **OPTIONS)
    assert (seen["rows"], seen["assigned"]) == (DATA + RANDOMS, 1)


@pytest.mark.parametrize(
    "more",
    [
        {"precision": "single"},
        {"nz": None, "interlace": True},
        pytest.param({"jackknife": 4}, marks=pytest.mark.slow),
        pytest.param({"subvolumes": 2, "rmax": 60}, marks=pytest.mark.slow),
        pytest.param({"multipoles": [0, 2], "pairs_below": 40}, marks=pytest.mark.slow),
    ],
)
def test_the_budget_holds_and_changes_no_bit(files, seen, monkeypatch, more):
    expected, rows = measure(files[0], randoms=files[1], **OPTIONS | more), [seen["rows"]]
    for budget in (150_000, 30_000, 0):
        seen.update(rows=0, bytes=0)
        monkeypatch.setattr(keeping, "KEPT_BYTES", budget)
        assert_identical(measure(files[0], randoms=files[1], **OPTIONS | more), expected)
        assert seen["bytes"] <= budget
        rows.append(seen["rows"])
    assert rows[0] < rows[1] < rows[3]


def test_a_node_without_spare_memory_keeps_nothing(files, seen, monkeypatch):
    monkeypatch.setattr(limits, "SPARE_BYTES", 2**60)
    measure(files[0], randoms=files[1], **OPTIONS)
    assert (seen["bytes"], seen["assigned"]) == (0, 2)


def test_whole_chunks_may_be_dropped(files, monkeypatch):
    write(files[1], RANDOMS, DEC=(slice(400, 1600), np.nan))
    expected = measure(files[0], randoms=files[1], drop_nonfinite=True, **OPTIONS)
    assert expected.settings["dropped_rows"] == 1200
    monkeypatch.setattr(keeping, "KEPT_BYTES", 0)
    assert_identical(measure(files[0], randoms=files[1], drop_nonfinite=True, **OPTIONS), expected)


@pytest.mark.parametrize("budget", [0, 100_000, 2**30])
def test_a_kept_row_outside_the_box_is_named(files, monkeypatch, budget):
    write(files[1], RANDOMS, Z=(4321, 3.0), RA=(4300, np.nan))
    monkeypatch.setattr(keeping, "KEPT_BYTES", budget)
    with pytest.raises(pespice.PespiceError, match=r"randoms.fits, row 4322: x = -4\d+\.\d+ lies outside"):
        measure(files[0], randoms=files[1], box=3000, origin=-1500, drop_nonfinite=True, **OPTIONS)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_may_have_unequal_budgets(files, ranks):
    code = f"""
        import sys
        import numpy as np
        from cases import measure, same
        from mpi4py import MPI
        from pespice.fields import catalogue
        from pespice.plan import keeping

        catalogue.CHUNK_ROWS, options = 300, {OPTIONS} | {{"randoms": sys.argv[2]}}
        expected = measure(sys.argv[1], **options).xi.xi
        same(expected, measure(sys.argv[1], comm=MPI.COMM_SELF, **options).xi.xi)
        for budgets in ([0, 2**30, 50_000], [70_000, 30_000, 2**30]):
            keeping.KEPT_BYTES = budgets[MPI.COMM_WORLD.rank]
            np.testing.assert_array_equal(measure(sys.argv[1], **options).xi.xi, expected)
        print("done")
    """
    assert script(code, *files, ranks=ranks).stdout.count("done") == ranks


@pytest.mark.slow
def test_plan_states_what_is_kept(files):
    write(files[1], 100_000)
    flags = "--sky", "--omega-m", 0.3, "--weight", "W", "--cell", 30, "--ranks", 1
    lines = cli("plan", files[0], "--randoms", files[1], *flags).stdout.splitlines()
    amount, unit = next(line for line in lines if "kept to save time" in line).split()[-2:]
    assert (float(amount), unit) == (pytest.approx(28 * 101_000 / 2**20, abs=0.4), "MiB")
