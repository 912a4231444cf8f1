"""HDF5 reads zeros for what it cannot find. None of them may pass for data."""

import json
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import script
from writers import read_all, write_hdf5, write_hdf5_snapshot, write_virtual

import pespice
from pespice.errors import PespiceError, PespiceWarning
from pespice.read import open_grid, open_table

POINTS = np.random.default_rng(0).random((40, 3)) + 1
HALF = (20, 3)


def halves(folder, second="pieces/1.h5"):
    """all.h5, whose positions lie in two other files."""
    (folder / "pieces").mkdir()
    for number, half in enumerate(np.split(POINTS, 2)):
        write_hdf5(folder / f"pieces/{number}.h5", {"pos": half})
    sources = [(np.s_[:20], "pieces/0.h5", "pos", HALF), (np.s_[20:], second, "pos", HALF)]
    return write_virtual(folder / "all.h5", {"pos": (POINTS.shape, sources)})


def never_written(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("pos", HALF, "f8")


def virtual_without_its_source(path):
    path.unlink()
    write_virtual(path, {"pos": (HALF, [(np.s_[:], "gone.h5", "pos", HALF)])})


DAMAGE = {
    "missing": (lambda path: path.unlink(), r"1\.h5 is missing; put it at .*pieces/1\.h5"),
    "wrong place": (lambda path: path.rename(path.parent.parent / path.name), r"put it at .*pieces/1\.h5"),
    "no dataset": (lambda path: write_hdf5(path, {"other": POINTS}), r"1\.h5 has no dataset pos"),
    "short": (lambda path: write_hdf5(path, {"pos": POINTS[:19]}), r"1\.h5 has the shape 19 × 3"),
    "truncated": (lambda path: path.write_bytes(path.read_bytes()[:-100]), r"1\.h5: cannot be read"),
    "never written": (never_written, "60 were never written"),
    "nested": (virtual_without_its_source, r"1\.h5: its piece gone\.h5 is missing"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_source_that_is_not_whole(kind, tmp_path):
    path, (damage, message) = halves(tmp_path), DAMAGE[kind]
    np.testing.assert_array_equal(read_all(path, parts=3, rows=7), POINTS)
    damage(tmp_path / "pieces/1.h5")
    with pytest.raises(PespiceError, match=message):
        open_table(path)


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_source_that_changes_after_opening(kind, tmp_path):
    table = open_table(halves(tmp_path))
    DAMAGE[kind][0](tmp_path / "pieces/1.h5")
    assert len(list(table.chunks(table.columns, part=0, parts=2, rows=50))) == 1
    with pytest.raises(PespiceError, match=r"1\.h5"):
        list(table.chunks(table.columns, part=1, parts=2, rows=50))


def test_sources_are_found_where_hdf5_finds_them(tmp_path, monkeypatch):
    path = halves(tmp_path, second="/no/such/folder/1.h5")
    monkeypatch.setenv("HDF5_VDS_PREFIX", "${ORIGIN}/pieces")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/link.h5").symlink_to(path)
    np.testing.assert_array_equal(read_all(path), POINTS)
    monkeypatch.delenv("HDF5_VDS_PREFIX")
    (tmp_path / "pieces/1.h5").rename(tmp_path / "1.h5")
    np.testing.assert_array_equal(read_all(tmp_path / "elsewhere/link.h5"), POINTS)


@pytest.mark.parametrize("second", [np.s_[:20], np.s_[10:30]], ids=["twice the same part", "overlapping"])
@pytest.mark.parametrize("fill", [None, -1.0])
def test_parts_without_a_source(second, fill, tmp_path):
    write_hdf5(tmp_path / "a.h5", {"pos": POINTS[:20]})
    for name, parts in ("one.h5", [np.s_[:20]]), ("two.h5", [np.s_[:20], second]):
        sources = [(part, "a.h5", "pos", HALF) for part in parts]
        path = write_virtual(tmp_path / name, {"pos": (POINTS.shape, sources)}, fill=fill)
        with pytest.raises(PespiceError, match="a part of it has no source"):
            read_all(path)
        with pytest.raises(PespiceError, match="a part of it has no source"):
            open_grid(path).read(np.s_[:, :])


def test_parts_without_a_source_may_be_marked_as_blank(tmp_path):
    write_hdf5(tmp_path / "a.h5", {"pos": POINTS[:20]})
    path = write_virtual(tmp_path / "b.h5", {"pos": (POINTS.shape, [(np.s_[:20], "a.h5", "pos", HALF)])}, fill=np.nan)
    np.testing.assert_array_equal(read_all(path), np.concatenate([POINTS[:20], np.full(HALF, np.nan)]))


def test_a_dataset_that_is_its_own_source(tmp_path):
    path = write_virtual(tmp_path / "a.h5", {"pos": (HALF, [(np.s_[:], ".", "pos", HALF)])})
    with pytest.raises(PespiceError, match="its own source"):
        open_table(path)


@pytest.fixture(scope="module")
def patchwork(tmp_path_factory):
    """A grid whose sources are strided, listed, reshaped, of lower rank, nested and overlapping."""
    folder = tmp_path_factory.mktemp("patchwork")
    values = np.random.default_rng(1).permutation(2000).astype(">i4")
    write_hdf5(folder / "a.h5", {"cube": values.reshape(20, 10, 10), "line": values, "map": values[:30].reshape(5, 6)})
    write_virtual(folder / "b.h5", {"maps": ((2, 5, 6), [(i, "a.h5", "map", (5, 6)) for i in range(2)])})
    cube, line = h5py.VirtualSource("a.h5", "cube", (20, 10, 10)), h5py.VirtualSource("a.h5", "line", (2000,))
    layout = h5py.VirtualLayout((12, 5, 6), "f8")
    layout[0:6:2] = cube[1:16:5, ::2, 3:9]
    layout[1:6:2] = cube[[0, 1, 7], 2:7, :6]
    layout[[6, 7, 10]] = line[100:370:3]
    layout[8:10] = h5py.VirtualSource("b.h5", "maps", (2, 5, 6))
    layout[11] = cube[3:6, 4, :]
    layout[h5py.MultiBlockSlice(2, 5, 2, 2), 1:3, 2] = cube[h5py.MultiBlockSlice(0, 3, 2, 2), 0, 4:6]
    with h5py.File(folder / "grid.h5", "w") as file:
        file.create_virtual_dataset("grid", layout)
    with h5py.File(folder / "grid.h5") as file:
        return pickle.loads(pickle.dumps(open_grid(folder / "grid.h5"))), file["grid"][()]


@given(block=st.tuples(*(st.tuples(st.integers(0, n), st.integers(0, n)).map(sorted) for n in (12, 5, 6))))
def test_any_block_is_what_hdf5_reads(patchwork, block):
    grid, expected = patchwork
    for slices in tuple(slice(*bounds) for bounds in block), (slice(*block[0]), slice(None), slice(None)):
        np.testing.assert_array_equal(grid.read(slices), expected[slices], strict=True)


def write_endless(path, source_name, *, numbered):
    """Positions that grow with one source, or by a numbered source for every 10 rows."""
    endless, layout = h5py.h5s.UNLIMITED, h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    target, taken = (h5py.h5s.create_simple((10, 3), (endless, 3)) for _ in range(2))
    target.select_hyperslab((0, 0), (endless, 1), (10, 1), (10, 3))
    taken.select_hyperslab((0, 0), (1 if numbered else endless, 1), (10, 1), (10, 3))
    layout.set_virtual(target, source_name, b"pos", taken)
    with h5py.File(path, "w") as file:
        h5py.h5d.create(file.id, b"pos", h5py.h5t.NATIVE_DOUBLE, target, dcpl=layout)
    return path


def test_sources_without_end(tmp_path):
    write_hdf5(tmp_path / "whole.h5", {"pos": POINTS}, maxshape=(None, 3))
    for number, part in enumerate(np.split(POINTS, 4)):
        write_hdf5(tmp_path / f"part{number}.h5", {"pos": part})
    growing = write_endless(tmp_path / "growing.h5", b"whole.h5", numbered=False)
    numbered = write_endless(tmp_path / "numbered.h5", b"part%b.h5", numbered=True)
    for path in growing, numbered:
        np.testing.assert_array_equal(read_all(path, parts=3), POINTS)
    for path, lost in (growing, "whole.h5"), (numbered, "part2.h5"):
        (tmp_path / lost).unlink()
        with pytest.raises(PespiceError, match=f"{lost} is missing"):
            open_table(path)


def test_fields_of_records_are_matched_by_name(tmp_path):
    records = np.rec.fromarrays(POINTS.T, names="x,y,z")
    layout = h5py.VirtualLayout((40,), records.dtype)
    layout[:] = h5py.VirtualSource("a.h5", "table", (40,))
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_virtual_dataset("table", layout)
    write_hdf5(tmp_path / "a.h5", {"table": np.rec.fromarrays(POINTS.T[::-1], names="z,y,x")})
    np.testing.assert_array_equal(read_all(tmp_path / "b.h5"), POINTS)
    write_hdf5(tmp_path / "a.h5", {"table": np.rec.fromarrays(POINTS.T, names="x,y,w")})
    with pytest.raises(PespiceError, match="has other fields"):
        open_table(tmp_path / "b.h5")


def write_linked(folder, kind, points):
    """A file whose positions lie in another, and that other."""
    path, behind = folder / f"{kind}.h5", folder / f"behind-{kind}"
    if kind == "raw":
        points.tofile(behind)
    else:
        write_hdf5(behind, {"halos/pos": points})
    if not path.exists():
        with h5py.File(path, "w") as file:
            if kind == "raw":
                file.create_dataset("pos", points.shape, "f8", external=[(str(behind), 0, h5py.h5f.UNLIMITED)])
            elif kind != "virtual":
                file[kind] = h5py.ExternalLink(behind.name, "halos/pos" if kind == "pos" else "halos")
        if kind == "virtual":
            write_virtual(path, {"pos": (points.shape, [(np.s_[:], behind.name, "halos/pos", points.shape)])})
    return path, behind


@pytest.mark.parametrize("kind", ["pos", "group", "virtual", "raw"])
def test_a_checkpoint_covers_the_files_behind_a_file(kind, tmp_path):
    path, behind = write_linked(tmp_path, kind, POINTS)
    assert open_table(path).files == open_grid(path).files == (str(path), str(behind))
    options = {"box": 1, "grid": 24, "periodic": True, "checkpoint": tmp_path / "checkpoint"}
    pespice.measure(path, **options)
    write_linked(tmp_path, kind, POINTS[:, ::-1])
    with pytest.raises(PespiceError, match="checkpoint"):
        pespice.measure(path, **options)
    behind.unlink()
    with pytest.raises(PespiceError, match=f"{behind.name}.* is missing"):
        open_table(path)


def test_a_raw_file_that_is_too_short(tmp_path):
    path, behind = write_linked(tmp_path, "raw", POINTS)
    table = open_table(path)
    POINTS[:30].tofile(behind)
    for attempt in lambda: open_table(path), lambda: list(table.chunks(["pos_x"], part=0, parts=1, rows=50)):
        with pytest.raises(PespiceError, match="has 720 of its 960 bytes"):
            attempt()


def test_a_column_behind_a_broken_link(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"halos/x": POINTS[:, 0], "halos/y": POINTS[:, 1]})
    with h5py.File(path, "r+") as file:
        file["halos/colour"] = h5py.SoftLink("/gone")
    with pytest.warns(PespiceWarning, match="/halos/colour is a link to /gone"):
        open_table(path)
    with h5py.File(path, "r+") as file:
        file.move("halos/colour", "halos/z")
    with pytest.raises(PespiceError, match="/halos/z is a link to /gone"):
        open_table(path)


def test_rows_that_were_never_written(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["pos"] = POINTS
        file.create_dataset("cut/pos", POINTS.shape, "f8", chunks=(16, 3))[:32] = POINTS[:32]
        file.create_dataset("flag", (40,), "i1", chunks=(16,))[0] = 1
        file.create_dataset("weight", (40,), "f4", fillvalue=1)
    np.testing.assert_array_equal(read_all(tmp_path / "a.h5", ["pos_x", "weight"]), POINTS[:, :2] ** [1, 0])
    with pytest.warns(PespiceWarning, match="24 values of /flag were never written") as said:
        assert read_all(tmp_path / "a.h5", ["flag"], parts=3).sum() == 1
    assert len(said) == 1
    with pytest.raises(PespiceError, match="/cut/pos declares 120 values, of which 24 were never written"):
        open_table(f"{tmp_path}/a.h5:/cut")


def test_particles_that_were_never_written(tmp_path):
    path = write_hdf5_snapshot(tmp_path / "snap", {kind: {"pos": POINTS, "vel": POINTS} for kind in (0, 1)}, box=2.0)
    with h5py.File(path, "r+") as file:
        for place in "PartType0/Coordinates", "PartType1/Velocities":
            del file[place]
            file.create_dataset(place, POINTS.shape, "f4")
    assert read_all(path, "xyz", types=[1]).shape == POINTS.shape
    for columns, types in ("xyz", None), (["vz"], [1]):
        with pytest.raises(PespiceError, match="120 were never written"):
            read_all(path, columns, types=types)


def test_cells_that_were_never_written(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("mask", (10, 10), "u1", chunks=(4, 4))[:4, 4:] = 1
        file.create_dataset("meant", (10, 10), "u1", chunks=(4, 4), fillvalue=0)[:4, 4:] = 1
        file.create_dataset("maps", (3, 10, 10), "f4", chunks=(1, 10, 10))[1] = 1
    grids = [open_grid(f"{tmp_path}/a.h5:{place}") for place in ("mask", "meant", "maps:1")]
    assert [(grid.metadata.unwritten, grid.read(np.s_[:, :]).sum()) for grid in grids] == [(76, 24), (0, 24), (0, 100)]
    with pytest.raises(PespiceError, match="100 were never written"):
        open_grid(f"{tmp_path}/a.h5:/maps:2")


UNDER_CAPS = """
    import json, resource, signal, sys
    import h5py, pespice.read as read
    from pespice.errors import PespiceError
    from writers import read_all

    signal.alarm(60)
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))
    outcomes = {}
    for source in sys.argv[1:]:
        try:
            outcomes[source] = read.open_grid(source).shape if "grid" in source else read_all(source).tolist()
        except PespiceError as error:
            outcomes[source] = str(error)
    print(json.dumps(outcomes))
"""


def test_under_caps_on_memory_time_and_open_files(tmp_path):
    for number, row in enumerate(POINTS):
        write_hdf5(tmp_path / f"{number}.h5", {"pos": row})
    write_virtual(tmp_path / "many.h5", {"pos": (POINTS.shape, [(i, f"{i}.h5", "pos", (3,)) for i in range(40)])})
    huge = 10**13
    write_virtual(tmp_path / "huge.h5", {"virtual/pos": ((huge, 3), [(0, "0.h5", "pos", (3,))])}, fill=np.nan)
    with h5py.File(tmp_path / "huge.h5", "a") as file:
        file.create_dataset("contiguous", (huge, 3), "f4")
        file.create_dataset("chunked", (huge, 3), "f4", chunks=(1, 3), fillvalue=np.nan)[huge // 2] = 1
        file.create_dataset("records", (huge,), [(axis, "f4") for axis in "xyz"], chunks=(100,))
        for name in "abc":
            file.create_dataset(f"columns/{name}", (huge,), "f4", chunks=(100,), fillvalue=1)
        file.create_dataset("grid", (10**5,) * 3, "f4", chunks=(8, 8, 8), fillvalue=1)[0, 0, 0] = 2
    sources = [f"huge.h5:{place}" for place in ("virtual", "contiguous", "chunked", "records", "columns", "grid")]
    outcomes = json.loads(
        script(UNDER_CAPS, "many.h5", *sources, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "1"}).stdout
    )
    assert outcomes["many.h5"] == POINTS.tolist()
    for source in sources:
        assert "were never written (the limit is " in outcomes[source]
