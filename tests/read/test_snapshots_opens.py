"""On many ranks, a snapshot's headers are read once, and a rank opens only the pieces that it reads."""

import json
from collections import Counter

import numpy as np
import pytest
from support import script
from writers import write_gadget, write_hdf5_snapshot, write_subfind, write_swift_index

PIECES, RANKS = 12, 3
COUNT_OPENS = """
    import json, os, sys
    import h5py, pespice
    from mpi4py import MPI

    opened, open_file = [], h5py.h5f.open
    h5py.h5f.open = lambda name, *rest, **more: opened.append(os.fsdecode(name)) or open_file(name, *rest, **more)
    sys.addaudithook(lambda event, arguments: event == "open" and opened.append(str(arguments[0])))
    found = {}
    for source in sys.argv[1:]:
        opened.clear()
        result = pespice.measure(source, periodic=True, grid=24)
        mine = [os.path.basename(path) for path in opened if os.path.basename(path).startswith("out")]
        found[source] = MPI.COMM_WORLD.gather(mine), result.settings["objects"]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
"""


@pytest.mark.slow
def test_opens_under_mpirun(tmp_path):
    points = np.random.default_rng(0).random((10 * PIECES, 3)) * 100
    particles = {1: {"pos": points, "vel": points}}
    write_gadget(tmp_path / "out-binary", particles, box=100.0, files=PIECES)
    write_hdf5_snapshot(tmp_path / "out-swift", particles, box=100.0, files=PIECES, code="swift")
    write_swift_index(tmp_path / "out-index.hdf5", [tmp_path / f"out-swift.{i}.hdf5" for i in range(PIECES)])
    cuts = {"Group": np.arange(10, len(points), 10)}
    write_subfind(tmp_path / "out-groups", {"Group": {"GroupPos": points}}, cuts, code="arepo", box=100.0)
    sources = "out-binary", "out-swift.3.hdf5", "out-index.hdf5", "out-groups:/Group"
    found = json.loads(script(COUNT_OPENS, *sources, ranks=RANKS, cwd=tmp_path, timeout=120).stdout)
    for source in sources:
        opened, objects = found[source]
        assert objects == len(points)
        counts = [Counter(name.split(".")[1] for name in names) for names in opened]
        share = PIECES // RANKS
        for rank in range(1, RANKS):
            assert set(counts[rank]) == {str(piece) for piece in range(rank * share, (rank + 1) * share)}, source
            assert max(counts[rank].values()) <= 2, source
        # Rank 0 looks at the first bytes of the last piece, and reads its header.
        assert 1 <= counts[0][str(PIECES - 1)] <= 4, source
