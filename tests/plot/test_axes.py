"""Ticks that keep apart, scales without a kink, and words from outside that stay words."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import pespice
from pespice import PespiceError, plot_results
from pespice.cli import main
from pespice.plot import style

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def table():
    r = np.geomspace(0.5, 14, 20)
    return pespice.invert({"r": r, "xi": np.exp(-(r**2) / 30)}, length_unit="Mpc/h")


def in_unit(result, unit):
    return replace(result, settings=result.settings | {"length_unit": unit})


def tick_boxes(axis):
    """Of the labels within the limits, as they are drawn."""
    renderer = axis.figure.canvas.get_renderer()
    low, high = axis.get_view_interval()
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label.get_window_extent(renderer) for tick, label in labels if low <= tick <= high]


def test_tick_labels_keep_apart_on_any_range():
    rng = np.random.default_rng(3)
    starts = 10 ** rng.uniform(-6, 5, 30)
    ranges = [(0.033, 0.13), (0.06, 0.11), *zip(starts, starts * 10 ** (10 ** rng.uniform(-1.5, 1, 30)), strict=True)]
    figure = Figure(figsize=(4.6, 3.6))
    FigureCanvasAgg(figure)
    axes = figure.subplots()
    for n, (low, high) in enumerate(ranges):
        style.log_x(axes)
        axes.set_xlim(low, high)
        style.signed_log_y(axes, [np.array([low * (-1) ** n, high])], [None])
        for axis in (axes.xaxis, axes.yaxis):
            boxes = tick_boxes(axis)
            assert len(boxes) >= 2, (low, high)
            assert not any(one.padded(2).overlaps(other) for one, other in pairwise(boxes)), (low, high)


def test_a_straight_line_through_zero_has_no_kink_on_the_signed_axis():
    axes = Figure().subplots()
    style.signed_log_y(axes, [np.array([30, 1, 0.02, -0.004])], [None])
    drawn = axes.yaxis.get_transform().transform(np.linspace(-0.05, 0.05, 2001))
    slope = np.diff(drawn)
    assert abs(slope[1:] / slope[:-1] - 1).max() < 0.01


def shown(text):
    """What the reader sees of a label, if it holds no formula."""
    visible, is_formula = text._preprocess_math(text.get_text())
    assert not is_formula
    return visible


@pytest.mark.parametrize(
    "word", ["a$b$c", r"$\nonsense$", "5$", r"\$", "_first", "two\nlines", "bell\a\x1b[0m\t", "\udcff"]
)
def test_a_unit_or_a_file_name_stays_text(table, word, tmp_path):
    visible = word.encode("unicode_escape").decode().replace("\\\\", "\\")
    for name in (word, "other"):
        table.save(tmp_path / "saved.h5")
        (tmp_path / "saved.h5").rename(tmp_path / f"{name}.h5")
    axes = plot_results([tmp_path / f"{word}.h5", tmp_path / "other.h5"], panels="r2xi").axes[0]
    assert [shown(text) for text in axes.get_legend().get_texts()] == [visible, "other"]
    figure = in_unit(table, word).plot(panels="r2xi")
    assert shown(Text(text=figure.axes[0].get_xlabel().removeprefix("$r$ "))) == f"[{visible}]"
    figure.draw_without_rendering()


def test_the_name_of_a_theory_file_stays_text(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.save("a.h5")
    k = np.geomspace(1e-3, 30, 50)
    np.savetxt("$\\oops$\n.txt", np.column_stack([k, 1 / (1 + k**4)]))
    assert main(["plot", "a.h5", "--theory", "$\\oops$\n.txt", "--panels", "pk", "-o", "a.png"]) == 0


def test_a_label_of_the_user_keeps_its_formula_and_lines(table):
    label = "$z = 1$\nnorth"
    assert table.plot(panels="xi", labels=[label]).axes[0].get_legend().get_texts()[0].get_text() == label


@pytest.mark.parametrize("spelling", ["mpc / h", "h^-1 Mpc", "Mpc h⁻¹", "h**-1*Mpc", "$h^{-1}$ Mpc", "cMpc/h"])
def test_spellings_of_one_unit_go_together(table, spelling):
    assert plot_results([table, in_unit(table, spelling)], panels="r2xi").axes[0].get_xlabel() == "$r$ [Mpc/h]"


@pytest.mark.parametrize("units", [("Mpc/h", "Mpc"), ("Mpc/h", "kpc/h"), ("Mpc/h", "Mpc h"), ("mm", "Mm")])
def test_different_units_are_refused(table, units):
    with pytest.raises(PespiceError, match="differ in unit"):
        plot_results([in_unit(table, unit) for unit in units])


def test_a_result_without_a_unit_joins_a_named_one_only_on_the_word_of_the_user(table):
    both = [table, in_unit(table, "input unit")]
    with pytest.raises(PespiceError, match=r"result 1 is in 'Mpc/h', and result 2 names none.*length_unit"):
        plot_results(both)
    with pytest.raises(PespiceError, match="not converted"):
        plot_results(both, length_unit="kpc/h")
    for results, unit, label in [(both, "Mpc/h", "Mpc/h"), (both[1:], "cm", "cm"), (both[1:] * 2, None, "length")]:
        assert plot_results(results, panels="r2xi", length_unit=unit).axes[0].get_xlabel() == f"$r$ [{label}]"
