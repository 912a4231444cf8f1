"""The direct P(k) and folding, against a plain FFT, closed forms and exact pair counts."""

import direct_cases
import numpy as np
import pytest
from cases import measure, same
from hypothesis import given, settings
from hypothesis import strategies as st
from support import script

import pespice


@pytest.mark.parametrize("case", direct_cases.ALL)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_equals_a_plain_fft(case, seed):
    case(seed)


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_equals_a_plain_fft_under_mpirun(ranks):
    code = """
        import direct_cases
        for case in direct_cases.ALL:
            for seed in range(2):
                case(seed)
        print("done")
    """
    assert script(code, ranks=ranks).stdout.count("done") == ranks


@pytest.mark.parametrize("box", [(30, 30, 30), (30, 22, 41)])
def test_thin_shells_keep_the_measured_bands_exact_and_say_when_not(monkeypatch, box):
    monkeypatch.setattr("pespice.statistics.direct.lattice.EXACT_SHELLS", 8)
    values, modes = np.random.default_rng(0).normal(size=(24, 24, 24)), direct_cases.Modes((24, 24, 24), box)
    for edges in (None, [0.3, 0.77, 1.234, 3.3]):
        result = measure(values, field="values", box=box, periodic=True, k_edges=edges)
        same(result.pk_direct.pk, modes.mean(modes.power(values, values), result.pk_direct.edges))
    with pytest.warns(pespice.PespiceWarning) as said:
        result.rebin(k_edges=[0.4, 0.9001])
    assert any("eighth of the fundamental" in str(warning.message) for warning in said)


def test_only_a_whole_periodic_box_has_it():
    points, options = np.random.default_rng(0).random((2000, 3)) * 40, {"box": 40, "grid": 8}
    whole = measure(points, periodic=True, **options).pk_direct
    same(measure(points, periodic=True, jackknife=2, **options).pk_direct.pk, whole.pk)
    for more in ({}, {"periodic": True, "subvolumes": 2}, {"periodic": True, "mask": np.tri(8) + np.zeros((8, 8, 8))}):
        assert measure(points, **options, **more).pk_direct is None


def test_a_map_gives_c_ell_in_steradians():
    values, modes = np.random.default_rng(0).normal(size=(32, 32)), direct_cases.Modes((32, 32), np.radians([2, 2]))
    found = measure(values, field="values", box=2, periodic=True, angular=True, k_edges=[200, 900, 2000], beam=5)
    beam = np.exp(-((modes.k * np.radians(5 / 60)) ** 2) / (8 * np.log(2)))
    expected = modes.mean(modes.power(values, values) / beam, np.array([200, 900, 2000]) + 0.5)
    np.testing.assert_allclose(found.pk_direct.pk, expected, rtol=1e-9)


def test_zeldovich_conditions_give_back_their_power_in_the_first_band():
    n, side, modes = 24, 500.0, direct_cases.Modes((24,) * 3, [500.0] * 3)
    k = np.where(modes.k > 0, modes.k, np.inf)
    delta = np.fft.fftn(np.random.default_rng(1).normal(size=k.shape))
    delta *= n**3 * np.sqrt(5e-4 / k / side**3) / abs(delta) * (k < 0.9 * np.pi * n / side)
    sites = (np.indices(k.shape) + 0.5) * side / n
    points = (sites + [np.fft.ifftn(1j * part / k**2 * delta).real for part in modes.vectors]).reshape(3, -1).T
    options = {"box": side, "periodic": True, "grid": 48, "assignment": "pcs", "precision": "double"}
    found = pespice.measure(points, shot_noise=0, **options).pk_direct
    assert found.modes[0] == 26
    np.testing.assert_allclose(found.pk[0], modes.mean(5e-4 / k, found.edges)[0], rtol=2e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_folding_reaches_the_scales_of_tight_clumps(dim):
    """Clumps of a third of a cell, which the grid alone cannot resolve."""
    rng, width, members = np.random.default_rng(2), 0.4, 60
    side, cells, centres = (64.0, 48, 1000) if dim == 3 else (1024.0, 768, 5000)
    points = rng.normal(np.repeat(rng.random((centres, dim)) * side, members, axis=0), width) % side
    options = {"box": side, "periodic": True, "grid": cells, "edges": [0.35, 0.5, 0.7, 1]}
    folded, counted = measure(points, fold=[4, 16], **options), measure(points, pairs_below=1, **options)
    np.testing.assert_allclose(folded.xi.xi, counted.xi.xi, rtol=0.05)
    np.testing.assert_allclose(folded.xi.rr, counted.xi.rr, rtol=1e-9)
    assert folded.xi.fold.tolist() == [16, 16, 16]
    assert set(folded.xi.method) == {"modes"}


def test_a_folded_result_is_saved_resumed_shown_and_drawn(tmp_path):
    rng = np.random.default_rng(3)
    points = rng.normal(np.repeat(rng.random((500, 3)) * 64, 20, axis=0), 1.0) % 64
    np.save(tmp_path / "a.npy", points[::2])
    np.save(tmp_path / "b.npy", points[1::2])
    options = {"box": 64, "grid": 32, "periodic": True, "fold": 4, "cross": tmp_path / "b.npy", "multipoles": [0, 2]}
    first = measure(tmp_path / "a.npy", checkpoint=tmp_path / "kept", output=tmp_path / "r.h5", **options)
    for other in (
        measure(tmp_path / "a.npy", checkpoint=tmp_path / "kept", **options),
        pespice.load(tmp_path / "r.h5"),
    ):
        same(other.rebin().pk_direct.pk_mu, first.pk_direct.pk_mu)
        same(other.xi.xi, first.xi.xi)
    assert "pk_direct" in repr(first)
    same(first.table("pk_direct")["bias"], first.pk_direct.bias)
    same(first.table("pk_direct_mu")["pk"], first.pk_direct.pk_mu.ravel())
    panels = ["pk_direct", "pk_direct_ell", "pk_direct_mu", "bias", "correlation"]
    figure = first.plot(tmp_path / "r.png", panels=panels, theory=lambda k: 500 * np.exp(-(k**2)))
    assert set(panels) <= {axes.get_label() for axes in figure.axes}


@pytest.mark.parametrize(
    ("options", "named"),
    [({"periodic": False}, "periodic"), ({"jackknife": 4}, "jackknife"), ({"mask": np.ones((8, 8, 8))}, "mask")],
)
def test_folding_refuses_by_name(options, named):
    with pytest.raises(pespice.PespiceError, match=f"fold.*{named}"):
        measure(np.ones((9, 3)), **{"box": 8, "grid": 8, "periodic": True, "fold": 2} | options)
