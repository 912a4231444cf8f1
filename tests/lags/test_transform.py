"""The pruned transform against mpi4py-fft's plain PFFT, and the arithmetic of its layout."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import script

from pespice.geometry.mesh import Mesh
from pespice.lags.layout import Layout, fast_length

AGAINST_PFFT = """
    import itertools
    import numpy as np
    from mpi4py import MPI
    from mpi4py_fft import PFFT, newDistArray
    from pespice.lags import rows
    from pespice.lags.layout import Layout
    from pespice.lags.transform import Transform
    from pespice.geometry.mesh import Mesh
    from pespice.runtime.progress import Progress

    rows.BATCH_CELLS = 64  # Several batches of rows, the last of them part full.
    comm, rng = MPI.COMM_WORLD, np.random.default_rng(0)

    def plain(fields, shape):
        fft = PFFT(comm, shape, dtype=float, grid=(-1,), planner_effort="FFTW_ESTIMATE")
        spectra = []
        for field in fields:
            padded = np.zeros(shape)
            padded[tuple(map(slice, field.shape))] = field
            local = newDistArray(fft, False)
            local[:] = padded[local.local_slice()]
            spectra.append(fft.forward(local).copy())
        lags = fft.backward(spectra[0].conj() * spectra[-1]) * np.prod(shape)
        whole = np.concatenate(comm.allgather(np.array(lags)))
        fft.destroy()
        return whole

    tolerances = {"single": 1e-6, "double": 1e-14}
    shapes = [(7, 5, 11), (12, 23, 6), (19, 18, 21)]
    for shape, periodic, count in itertools.product(shapes, (False, True), (1, 2)):
        fields = rng.normal(size=(count, *shape))
        expected = plain(fields, shape if periodic else [2 * n for n in shape])
        for folded, (precision, tolerance) in itertools.product((False, True), tolerances.items()):
            mesh = Mesh(shape, (0, 0, 0), shape, periodic, None)
            layout = Layout(mesh, 9.5, 9.5, folded, count, precision, comm.size)
            transform = Transform(layout, comm, Progress())
            for slab, field in zip(transform.slabs, fields):
                slab.field[:] = field[slab.start : slab.stop]
            lags, seen = transform.correlate("test"), []
            for dx, plane in lags.planes:
                signs = itertools.product((1, -1), repeat=3) if folded else [(1, 1, 1)]
                images = [expected[a * dx][np.ix_(b * layout.lags[1], c * layout.lags[2])] for a, b, c in signs]
                assert abs(plane - np.mean(images, axis=0)[: len(plane)]).max() < tolerance * lags.norm
                seen.append(dx)
            assert sorted(sum(comm.allgather(seen), [])) == layout.lags[0].tolist()
    print("done")
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_pruned_transform_equals_pfft(ranks):
    assert script(AGAINST_PFFT, ranks=ranks).stdout.count("done") == ranks


IN_ANY_BATCHES = """
    import itertools
    import numpy as np
    from mpi4py import MPI
    from pespice.lags import layout as sizes, rows
    from pespice.lags.transform import Transform
    from pespice.geometry.mesh import Mesh
    from pespice.runtime.progress import Progress

    comm, rng = MPI.COMM_WORLD, np.random.default_rng(1)
    rows.BATCH_CELLS = 64
    for case in range(80):
        thin, folded, periodic, cross = (bool(case >> bit & 1) for bit in range(4))
        shape = (rng.integers(3, 150), 1, rng.integers(2, 40)) if thin else tuple(rng.integers(3, 44, 3))
        shape = (4, 513, 3) if case % 20 == 2 else shape  # Long rows have room to spare.
        shape, rmax, sizes.BATCH_BYTES = tuple(map(int, shape)), rng.uniform(1, 45), int(2 ** rng.uniform(8, 17))
        fields = 1e-12 * rng.normal(size=(1 + cross, *shape))  # Their lags are far smaller than any spare number.
        fields[:, slice(*sorted(rng.integers(0, shape[0], 2)))] = fields[:, :, 1:][:, ::2, :20] = 0
        lengths, axes = shape if periodic else [2 * n for n in shape], (0, 1, 2)
        spectra = [np.fft.fftn(field, lengths, axes) for field in fields]
        expected = np.fft.ifftn(spectra[0].conj() * spectra[-1]).real
        mesh = Mesh(shape, (0, 0, 0), shape, periodic, None)
        layout = sizes.Layout(mesh, rmax, rmax, folded, 1 + cross, "double", comm.size, int(rng.integers(1, 4)))
        transform = Transform(layout, comm, Progress())
        for _ in range(2):  # The second run meets what the first left in the slabs.
            for slab, field in zip(transform.slabs, fields):
                slab.field[:] = field[slab.start : slab.stop]
            lags, seen = transform.correlate("test"), []
            assert np.isclose(lags.norm**2, (fields[0] ** 2).sum() * (fields[-1] ** 2).sum(), 1e-12, 0)
            for dx, plane in lags.planes:
                signs = itertools.product((1, -1), repeat=3) if folded else [(1, 1, 1)]
                images = [expected[a * dx][np.ix_(b * layout.lags[1], c * layout.lags[2])] for a, b, c in signs]
                assert len(plane) == layout.rows(dx)
                assert abs(plane - np.mean(images, axis=0)[: len(plane)]).max() < 1e-14 * lags.norm, layout
                seen.append(dx)
            assert sorted(sum(comm.allgather(seen), [])) == layout.lags[0].tolist()
    print("done")
"""


@pytest.mark.parametrize("ranks", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
def test_maps_and_partly_empty_grids_in_any_batches_and_threads(ranks):
    assert script(IN_ANY_BATCHES, ranks=ranks).stdout.count("done") == ranks


@given(st.integers(1, 10**5))
def test_fast_lengths_are_long_enough_and_not_much_longer(least):
    assert least <= fast_length(least) <= max(least + 16, 1.25 * least)


@pytest.mark.parametrize("ranks", [2, 1000, 20000])
def test_a_huge_grid_is_exchanged_in_legal_messages(ranks):
    mesh = Mesh((8192.0,) * 3, (0.0,) * 3, (8192,) * 3, False, None)
    layout = Layout(mesh, 5461, 5461, True, 1, "single", ranks)
    assert layout.batch * layout.plane_bytes < 2**31
    assert layout.slab_bytes * ranks >= 8 * 8192**2 * layout.modes
