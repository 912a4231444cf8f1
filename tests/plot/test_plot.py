"""Figures, by what is drawn on them."""

import sys
from dataclasses import replace
from warnings import catch_warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from support import cli, run

import pespice
from pespice import PespiceError, plot_results
from pespice.plot.theory import correlation_curve

pytestmark = pytest.mark.filterwarnings("error")

WIDTH = 4.0
K = np.geomspace(1e-3, 3, 400)


def power(k):
    return 2000 * np.exp(-((k * WIDTH) ** 2))


def correlation(r, dim=3):
    return 2000 * np.exp(-((r / WIDTH) ** 2) / 4) / (4 * np.pi * WIDTH**2) ** (dim / 2)


@pytest.fixture(scope="module")
def points():
    rng = np.random.default_rng(1)
    return rng.normal(np.repeat(rng.uniform(0, 128, (1000, 3)), 20, axis=0), WIDTH) % 128


@pytest.fixture(scope="module")
def box(points):
    edges = [4, 6, 8, 10, 13, 16, 20, 25, 30]
    with catch_warnings(action="ignore"):  # That eight pieces give no covariance to invert.
        return pespice.measure(points, box=128, grid=32, subvolumes=2, edges=edges, length_unit="Mpc/h")


@pytest.fixture(scope="module")
def sky():
    field = np.random.default_rng(2).normal(size=(64, 64))
    return pespice.measure(field, field="values", box=4, angular=True, rmax=1.5)


def table(factor=1, rows=30):
    r = np.geomspace(0.5, 14, rows)
    return pespice.invert({"r": r, "xi": factor * correlation(r)}, length_unit="Mpc/h")


def panel(figure, name):
    (axes,) = (axes for axes in figure.axes if axes.get_label() == name)
    return axes


def drawn(axes, label=None):
    """Rows of x, y and the error, in order of x; and each point's marker and whether it is hollow."""
    rows = []
    for container in axes.containers:
        if label is None or container.get_label() == label:
            line, _, bars = container
            errors = [np.ptp(ends[:, 1]) / 2 for ends in bars[0].get_segments()] if bars else 0 * line.get_xdata()
            mark = line.get_marker(), line.get_markerfacecolor() == "white"
            rows += [(x, y, error, mark) for (x, y), error in zip(line.get_xydata(), errors, strict=True)]
    *values, marks = zip(*sorted(rows), strict=True)
    return np.array(values, dtype=float), list(marks)


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label() == label)
    return found.get_xydata().T


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_values_errors_and_units_are_drawn(box):
    figure = box.plot()
    xi, pk = figure.axes
    np.testing.assert_allclose(drawn(xi)[0], [box.xi.r, box.xi.xi, box.xi.error])
    np.testing.assert_allclose(drawn(pk)[0], [box.pk.k, box.pk.pk, box.pk.error])
    assert (xi.get_xlabel(), pk.get_xlabel()) == ("$r$ [Mpc/h]", "$k$ [h/Mpc]")
    assert pk.get_ylabel() == "$P(k)$ [(Mpc/h)$^{3}$]"


def test_counted_smoothed_and_plain_bins_differ(box):
    method = np.array(["pairs"] * 2 + ["grid"] * 6)
    smoothed = np.array([False] * 2 + [True] * 2 + [False] * 4)
    axes = replace(box, xi=replace(box.xi, method=method, smoothed=smoothed)).plot(panels="xi").axes[0]
    assert drawn(axes)[1] == [("s", False)] * 2 + [("o", True)] * 2 + [("o", False)] * 4
    assert legend(axes) == ["smoothed by the grid", "pair counts"]


def test_negative_values_keep_their_sign_and_nan_is_marked(box):
    values = np.array([50, np.nan, 3, 1, 0.1, 0, -0.003, -0.2])
    axes = replace(box, xi=replace(box.xi, xi=values)).plot(panels="xi").axes[0]
    np.testing.assert_array_equal(drawn(axes)[0][1], np.delete(values, 1))
    assert axes.get_yscale() == "asinh"
    assert axes.get_ylim()[0] < -0.2 < 50 < axes.get_ylim()[1]
    assert list(line(axes, "no value")[0]) == [box.xi.r[1]]
    assert "no value" in legend(axes)
    assert table().plot().axes[0].get_yscale() == "log"


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_result_with_nothing_to_scale_by_is_drawn(box, value, tmp_path):
    flat = replace(box, xi=replace(box.xi, xi=np.full(8, value), error=None))
    figure = plot_results([flat, box], tmp_path / "flat.png", panels="xi")
    assert not panel(figure, "xi ratio").containers
    assert len(drawn(panel(figure, "xi"), "result 2")[1]) == 8


def test_the_bin_of_zero_lag_is_within_the_axis(box):
    result = box.rebin(edges=[0, 1, 4, 8, 30])
    axes = result.plot(panels="xi", theory=power).axes[0]
    assert axes.get_xlim()[0] < drawn(axes)[0][0, 0] == 0


@pytest.mark.parametrize("form", ["function", "arrays", "file"])
def test_a_theory_is_drawn_and_divided_by(box, form, tmp_path):
    np.savetxt(tmp_path / "pk.txt", np.column_stack([K, power(K)]))
    figure = box.plot(theory={"function": power, "arrays": (K, power(K)), "file": tmp_path / "pk.txt"}[form])
    r, xi = line(panel(figure, "xi"), "theory")
    np.testing.assert_allclose(xi, correlation(r), rtol=1e-3, atol=1e-6)
    k, pk = line(panel(figure, "pk"), "theory")
    np.testing.assert_allclose(pk, power(k), rtol=1e-4)
    expected = box.predict(power)
    assert abs(expected / power(box.pk.k) - 1).max() > 0.02
    np.testing.assert_allclose(drawn(panel(figure, "pk ratio"))[0][1:], [box.pk.pk, box.pk.error] / expected, rtol=1e-3)


def test_the_ratio_of_xi_is_to_the_theory_over_each_bin():
    edges = np.geomspace(1, 14, 7)
    r = np.linspace(edges[:-1], edges[1:], 2001)
    means = np.trapezoid(correlation(r) * r**2, r, axis=0) / np.trapezoid(r**2, r, axis=0)
    binned = pespice.invert({"r_lo": edges[:-1], "r_hi": edges[1:], "xi": means})
    for result in (binned, table()):
        ratio = drawn(panel(result.plot(panels="xi", theory=power), "xi ratio"))[0][1]
        np.testing.assert_allclose(ratio, 1, atol=1e-3)


def test_xi_of_a_slowly_falling_spectrum_holds_and_ends_with_its_table():
    k, r = np.geomspace(1e-4, 5, 500), np.geomspace(0.25, 60, 30)
    xi = correlation_curve((k, 1 / (k**2 + 0.05**2)), 0.05, 60, 3, angular=False)
    np.testing.assert_allclose(xi(r), np.exp(-0.05 * r) / (4 * np.pi * r), rtol=1e-3)
    assert np.isnan(xi(np.array([0.19])))


def test_several_theories_are_named_and_the_first_is_the_reference(box):
    figure = box.plot(panels="pk", theory={"one": power, "two": lambda k: 2 * power(k)})
    assert legend(figure.axes[0])[:3] == ["measured", "one", "two"]
    np.testing.assert_allclose(line(figure.axes[0], "two")[1], 2 * line(figure.axes[0], "one")[1])
    np.testing.assert_allclose(drawn(figure.axes[1])[0][1], box.pk.pk / box.predict(power))


def test_results_are_divided_by_the_first_in_its_bins_or_others():
    figure = plot_results([table(), table(1.5), table(0.8, rows=19)], labels=["a", "b", "c"], panels=["xi"])
    for label, factor in {"a": 1, "b": 1.5, "c": 0.8}.items():
        np.testing.assert_allclose(drawn(panel(figure, "xi ratio"), label)[0][1], factor, rtol=2e-3)
    assert legend(panel(figure, "xi")) == ["a", "b", "c"]
    assert len({container[0].get_color() for container in panel(figure, "xi").containers}) == 3


def test_a_ratio_beyond_the_frame_is_marked():
    first = table()
    wild = replace(first, xi=replace(first.xi, xi=first.xi.xi * np.where(np.arange(30) == 7, 40, 1.01)))
    figure = plot_results([first, wild], panels="xi")
    assert panel(figure, "xi ratio").get_ylim()[1] < 1.1
    assert list(line(panel(figure, "xi ratio"), "off the scale")[0]) == [first.xi.r[7]]


def test_the_ratio_of_a_biased_tracer_is_within_the_frame():
    axes = panel(table(6).plot(theory=power, panels="xi"), "xi ratio")
    assert axes.get_ylim()[0] < 1 < 6 < axes.get_ylim()[1] < 8
    assert "off the scale" not in [line.get_label() for line in axes.lines]


def test_the_pseudo_spectrum_is_drawn_on_request(box):
    axes = box.plot(panels="pk", pseudo=True).axes[0]
    np.testing.assert_allclose(line(axes, "pseudo-spectrum"), [box.pk.k, box.pk.pseudo])


@pytest.fixture(scope="module")
def wedges(points):
    return pespice.measure(points, box=128, grid=48, edges=[6, 9, 13, 18, 24, 30], multipoles=(0, 2), periodic=True)


def test_multipoles_and_wp(wedges):
    figure = wedges.plot(panels="xi_ell,pk_ell,wp")
    r, k = wedges.xi.r, wedges.pk.k
    for row, ell in enumerate((0, 2)):
        name = rf"$\ell = {ell}$"
        np.testing.assert_allclose(drawn(panel(figure, "xi_ell"), name)[0][:2], [r, r**2 * wedges.xi_ell.xi[row]])
        np.testing.assert_allclose(drawn(panel(figure, "pk_ell"), name)[0][:2], [k, k * wedges.pk_ell.pk[row]])
    x, wp, _ = drawn(panel(figure, "wp"))[0]
    np.testing.assert_allclose(wp, wedges.wp.wp)
    assert list(np.digitize(x, wedges.wp.edges)) == [1, 2, 3, 4, 5]


def test_the_peak_panel_weighs_points_and_theory_by_r_squared(box):
    (axes,) = box.plot(panels="r2xi", theory=power).axes
    r = box.xi.r
    np.testing.assert_allclose(drawn(axes)[0], [r, r**2 * box.xi.xi, r**2 * box.xi.error])
    r, curve = line(axes, "theory")
    np.testing.assert_allclose(curve, r**2 * correlation(r), rtol=1e-3, atol=1e-3)
    assert axes.get_yscale() == "linear"
    assert axes.get_ylim()[0] < 0 < curve.max() < axes.get_ylim()[1]


def quadrupole(k):
    """P₂ of ξ₂ = −r² `correlation`, by two derivatives of the Gaussian pair."""
    return 4 * WIDTH**4 * k**2 * power(k)


@pytest.mark.parametrize("form", ["mapping", "labelled", "file", "columns", "arrays"])
def test_the_multipoles_of_a_theory_are_drawn_and_divided_by(wedges, form, tmp_path):
    orders = {0: power, 2: (K, quadrupole(K)), 4: power}
    columns = {"k": K, "P2": quadrupole(K), "P0": power(K)}
    np.savetxt(tmp_path / "poles.txt", np.column_stack(list(columns.values())), header=" ".join(columns))
    forms = {"mapping": orders, "labelled": {"theory": orders}, "file": tmp_path / "poles.txt", "columns": columns}
    forms["arrays"] = (K, power(K), quadrupole(K))
    figure = wedges.plot(panels="pk,xi_ell,pk_ell", theory=forms[form])
    s, curve = line(panel(figure, "xi_ell"), r"theory $\ell = 2$")
    np.testing.assert_allclose(curve, -(s**4) * correlation(s), rtol=1e-3, atol=0.1)
    k, curve = line(panel(figure, "pk_ell"), r"theory $\ell = 2$")
    np.testing.assert_allclose(curve, k * quadrupole(k), rtol=1e-3)
    ratio = drawn(panel(figure, "pk_ell ratio"), r"$\ell = 2$")[0][1]
    np.testing.assert_allclose(ratio, wedges.pk_ell.pk[1] / wedges.predict(quadrupole, ell=2), rtol=1e-3)
    k, curve = line(panel(figure, "pk"), "theory")
    np.testing.assert_allclose(curve, power(k), rtol=1e-4)


def test_an_odd_order_is_the_imaginary_part_of_the_spectrum():
    """Moving a Gaussian ξ by a small d along the line of sight adds d s ξ / 2w² to ξ₁, and −i k d P to P₁."""
    s = np.geomspace(1, 20, 12)
    dipole = correlation_curve(lambda k: -k * power(k), 0.5, 30, 3, angular=False, ell=1)
    np.testing.assert_allclose(dipole(s), s * correlation(s) / (2 * WIDTH**2), rtol=1e-3)


def test_kaiser_gives_the_legendre_moments_of_the_linear_model(wedges):
    three = replace(
        wedges.pk_ell, ells=np.array([0, 2, 4]), pk=wedges.pk_ell.pk[[0, 1, 1]], window=wedges.pk_ell.window[[0, 1, 1]]
    )
    axes = replace(wedges, pk_ell=three).plot(panels="pk_ell", theory=power, kaiser=0.6).axes[0]
    moments = np.polynomial.legendre.poly2leg([1, 0, 2 * 0.6, 0, 0.6**2])
    for ell in (0, 2, 4):
        k, curve = line(axes, rf"theory $\ell = {ell}$")
        np.testing.assert_allclose(curve, moments[ell] * k * power(k))
    for theory, message in [(None, "give one"), ({0: power, 2: power}, "multipoles already")]:
        with pytest.raises(PespiceError, match=message):
            wedges.plot(panels="pk_ell", theory=theory, kaiser=0.6)
    with pytest.raises(PespiceError, match="has the orders"):
        wedges.plot(panels="pk_ell", theory={4: power})


def test_a_theory_is_drawn_in_the_unit_of_the_result(box, tmp_path):
    np.savetxt(tmp_path / "kpc.txt", np.column_stack([K / 1e3, 1e9 * power(K)]), header="k[h/kpc] P[(kpc/h)^3]")
    k, curve = line(box.plot(panels="pk", theory=tmp_path / "kpc.txt").axes[0], "theory")
    np.testing.assert_allclose(curve, power(k), rtol=1e-4)


def test_bands_outside_the_supported_range_are_marked_and_hatched(wedges):
    with pytest.warns(pespice.PespiceWarning, match="3 of 5 bands reach outside"):
        wide = wedges.rebin(k_edges=[0.05, 0.15, 0.3, 0.5, 0.7, 0.9])
    for axes in wide.plot(panels="pk,pk_ell").axes:
        assert [hollow for _, hollow in drawn(axes, None if axes.get_label() == "pk" else r"$\ell = 2$")[1]] == [
            1,
            0,
            0,
            1,
            1,
        ]
        hatched = [
            patch.get_extents().transformed(axes.transData.inverted()).intervalx
            for patch in axes.patches
            if patch.get_hatch()
        ]
        np.testing.assert_allclose(hatched, [(axes.get_xlim()[0], 0.15), (0.5, axes.get_xlim()[1])])
        assert "outside the supported range" in legend(axes)
    unknown = replace(wide, pk=replace(wide.pk, supported=None))
    assert not any(hollow for _, hollow in drawn(unknown.plot(panels="pk").axes[0])[1])


def test_whole_numbers_are_labels_where_no_panel_shows_multipoles(box):
    assert legend(box.plot(panels="pk", theory={0: power, 2: power}).axes[0])[:3] == ["measured", "0", "2"]


def test_xi_of_s_and_mu_is_one_image(wedges):
    axes = panel(wedges.plot(panels="xi_smu"), "xi_smu")
    (mesh,) = axes.collections
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), wedges.xi_smu.xi.T)
    assert (axes.get_xlim(), axes.get_ylim()) == ((6, 30), (0, 1))


def test_each_result_gets_a_mirrored_image_on_one_scale(wedges):
    plane = wedges.xi_rppi
    other = replace(wedges, xi_rppi=replace(plane, xi=3 * plane.xi))
    first, second = plot_results([wedges, other], panels="xi_rppi", labels=["a", "b"]).axes[::2]
    assert (first.get_title(), second.get_title()) == ("a", "b")
    for mesh, signs in zip(first.collections, [(1, 1), (1, -1), (-1, 1), (-1, -1)], strict=True):
        np.testing.assert_array_equal(mesh.get_array(), plane.xi.T)
        np.testing.assert_allclose(mesh.get_coordinates()[-1, -1] * signs, [plane.edges[-1], plane.los_edges[-1]])
        assert mesh.norm.vmax == -mesh.norm.vmin == second.collections[0].norm.vmax == 3 * plane.xi.max()


def test_angular_results_are_w_and_cl(sky):
    degree = np.pi / 180
    figure = sky.plot(theory=lambda ell: power((ell + 0.5) * degree / 20) * (degree / 20) ** 2)
    theta, w = line(panel(figure, "xi"), "theory")
    np.testing.assert_allclose(w, correlation(20 * theta, dim=2), rtol=1e-3, atol=1e-3)
    assert [panel(figure, name).get_ylabel() for name in ("xi", "pk")] == [r"$w(\theta)$", r"$C_\ell$ [sr]"]
    assert panel(figure, "xi ratio").get_xlabel() == r"$\theta$ [deg]"
    np.testing.assert_allclose(drawn(panel(figure, "pk"))[0][:2], [sky.pk.k, sky.pk.pk])


def test_a_table_of_wp_is_named_so_and_has_a_3d_spectrum():
    r = np.geomspace(0.5, 14, 30)
    result = pespice.invert({"rp": r, "wp": correlation(r, dim=2)}, dim=2, length_unit="Mpc/h")
    figure = result.plot(theory=power)
    assert [panel(figure, name).get_ylabel() for name in ("xi", "pk")] == [
        "$w_p(r_p)$ [Mpc/h]",
        "$P(k)$ [(Mpc/h)$^{3}$]",
    ]
    np.testing.assert_allclose(drawn(panel(figure, "xi ratio"))[0][1], 1, atol=1e-3)


def test_a_result_without_bands_says_so(box, tmp_path):
    with pytest.warns(pespice.PespiceWarning, match="no band"):
        short = box.rebin(edges=[2, 4, 6])
    figure = short.plot(tmp_path / "short.png", theory=power)
    assert [text.get_text() for text in panel(figure, "pk").texts] == ["no bands were measured"]
    assert "a (no bands)" in legend(panel(plot_results([short, box], labels=["a", "b"]), "pk"))


def test_files_are_whole_and_replaced_only_on_request(box, tmp_path):
    settings = dict(matplotlib.rcParams)
    box.plot(tmp_path / "a.png", labels=["5$ a piece"])
    box.plot(tmp_path / "a.PDF")
    assert imread(tmp_path / "a.png").std() > 0.05
    pdf = (tmp_path / "a.PDF").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
    with pytest.raises(PespiceError, match="exists"):
        box.plot(tmp_path / "a.PDF", panels="xi")
    assert (tmp_path / "a.PDF").read_bytes() == pdf
    box.plot(tmp_path / "a.PDF", panels="xi", overwrite=True)
    assert (tmp_path / "a.PDF").read_bytes() != pdf
    with pytest.raises(PespiceError, match="formula"):
        box.plot(tmp_path / "b.png", labels=[r"$\nonsense$"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.PDF", "a.png"]
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"panels": "xi,pl"}, "no panel 'pl'"),
        ({"panels": []}, "no panel"),
        ({"panels": "wp"}, "has no wp"),
        ({"labels": ["a", "b"]}, "one label for each"),
        ({"pseudo": True}, "pseudo-spectrum"),
        ({"pseudo": True, "panels": "xi"}, "add that panel"),
        ({"theory": 3}, "a theory is"),
        ({"theory": ([0.9, 1], [1, 1])}, "extend it"),
        ({"theory": ([1e-5, 1e-3], [1, 1]), "panels": "xi"}, "extend it"),
        ({"theory": lambda k: k * np.nan}, "not finite"),
        ({"theory": "absent.txt"}, "absent.txt"),
        ({"path": "figure.jpg"}, "PNG or PDF"),
        ({"path": "absent/figure.png"}, "no folder"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(PespiceError, match=message):
        plot_results(table(), **options)


def test_results_that_do_not_go_together_are_refused(box, sky, wedges):
    other = replace(box, settings=box.settings | {"length_unit": "kpc"})
    for results, message in [([], "nothing"), (3, "nothing"), ([box, sky], "in kind"), ([box, other], "in unit")]:
        with pytest.raises(PespiceError, match=message):
            plot_results(results)
    with pytest.raises(PespiceError, match="leave the theory out"):
        wedges.plot(panels="wp", theory=power)


def test_the_command_draws_the_same_without_mpi_or_pyplot(box, tmp_path):
    box.save(tmp_path / "a.h5")
    table().save(tmp_path / "b.h5")
    np.savetxt(tmp_path / "model.txt", np.column_stack([K, power(K)]))
    words = ["plot", "a.h5", "b.h5", "--theory", "model.txt", "--pseudo", "-o", "cli.png"]
    code = "import sys, pespice.cli as c; print(c.main(), {'mpi4py.MPI', 'matplotlib.pyplot'} & set(sys.modules))"
    assert run([sys.executable, "-c", code, *words], cwd=tmp_path).stdout == "wrote cli.png\n0 set()\n"
    theory = {"model": (K, power(K))}
    plot_results([box, table()], tmp_path / "api.png", labels=["a", "b"], theory=theory, pseudo=True)
    np.testing.assert_array_equal(imread(tmp_path / "cli.png"), imread(tmp_path / "api.png"))
    again = cli(*words, cwd=tmp_path, check=False)
    assert (again.returncode, "--overwrite" in again.stderr) == (1, True)
