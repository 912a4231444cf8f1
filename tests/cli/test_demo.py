"""The demo agrees with its closed forms, and the commands that it suggests work."""

import shlex

import numpy as np
import pytest
from matplotlib.image import imread
from support import cli

import pespice
from pespice.mock import clusters
from pespice.plot.theory import in_bins


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    place = tmp_path_factory.mktemp("demo")
    return place, cli("demo", "-o", "my demo", ranks=2, cwd=place)


def test_the_closed_forms_are_a_fourier_pair():
    k = np.geomspace(0.01, 0.5, 8)
    np.testing.assert_allclose(pespice.xi_to_pk(clusters.true_xi, k), clusters.true_pk(k), rtol=1e-7)


@pytest.mark.slow
def test_the_measurement_finds_the_truth_and_the_pseudo_spectrum_does_not(finished):
    result = pespice.load(finished[0] / "my demo/result.h5")
    xi, pk, truth = result.xi, result.pk, result.predict(clusters.true_pk)
    true_xi = in_bins(clusters.true_xi, xi.edges, xi.r, result.settings)
    assert np.all(abs(xi.xi - true_xi)[~xi.smoothed] < 3 * xi.error[~xi.smoothed])
    assert np.all(abs(pk.pk - truth) < 3 * pk.error)
    assert np.all(pk.error < 0.1 * truth)
    assert np.any(abs(pk.pseudo - truth) > 5 * pk.error)


@pytest.mark.slow
def test_it_reports_once_and_draws(finished):
    place, done = finished
    assert done.stderr == ""
    assert done.stdout.count("Try next") == 1
    assert f"{pespice.load(place / 'my demo/result.h5').pk.pk[0]:.4g}" in done.stdout
    assert imread(place / "my demo/demo.png").std() > 0.05


@pytest.mark.slow
def test_the_suggested_commands_work(finished):
    place, done = finished
    for command in done.stdout.split("Try next:\n")[1].splitlines():
        cli(*shlex.split(command)[1:], cwd=place)
    first, second = (pespice.load(place / "my demo" / name).pk for name in ("result.h5", "mine.h5"))
    np.testing.assert_allclose(second.pk, first.pk, rtol=0.05)
    assert (place / "my demo/both.png").exists()


def test_nothing_is_written_if_a_file_is_in_the_way(tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo/demo.png").write_text("mine")
    refused = cli("demo", cwd=tmp_path, check=False, ranks=2)
    assert (refused.returncode, refused.stderr.count("pass --overwrite")) == (1, 1)
    assert [(path.name, path.read_text()) for path in (tmp_path / "demo").iterdir()] == [("demo.png", "mine")]
    assert "cannot make the folder" in cli("demo", "-o", "demo/demo.png", cwd=tmp_path, check=False).stderr
