"""Weights, selections and densities, and what the randoms and a second tracer take over."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from small_surveys import in_box, on_sky, opened, points, rows_of

import pespice
from pespice.errors import PespiceError, PespiceWarning

pytestmark = pytest.mark.filterwarnings("error::pespice.errors.PespiceWarning")
quiet = pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")

BOX, OTHER, SKY, RANDOMS = in_box(600), in_box(800, 1), on_sky(300), on_sky(900, 1)
XYZ = np.column_stack([BOX[axis] for axis in "xyz"])
SURVEY = {"sky": True, "omega_m": 0.3}
COUNTS = np.arange(600) % 3 + 1


@pytest.mark.parametrize(
    "weight", [COUNTS, COUNTS.astype("u1"), COUNTS.tolist(), COUNTS * 1.0, pd.Series(COUNTS), COUNTS > 1, [COUNTS]]
)
def test_an_array_is_the_weights(weight):
    np.testing.assert_array_equal(points(opened(XYZ, weight=weight)[0].data)[:, 3], np.ravel(weight))


def test_even_a_short_array_is_the_weights_but_a_short_list_names_columns():
    assert points(opened(XYZ[:2], weight=np.array([1, 2]))[0].data)[:, 3].tolist() == [1, 2]
    assert opened(XYZ[:2], weight=[1, 2])[0].data.weights == ("1", "2")
    assert opened(BOX, weight=np.array(["mass"]))[0].data.weights == ("mass",)


def test_arrays_belong_to_their_own_tables():
    randoms, n = in_box(900, 2), np.full(900, 3.0)
    first, second = opened(BOX, weight=["mass", COUNTS], randoms=randoms, cross=OTHER)
    np.testing.assert_array_equal(points(first.data)[:, 3], BOX["mass"] * COUNTS)
    assert first.randoms.weights == second.data.weights == ("mass",)
    (item,) = opened(BOX, randoms=randoms, random_weight=n, fkp=1, nz=COUNTS, random_nz=n)
    assert (item.data.density, item.randoms.weights) == ("nz array", (item.randoms.density,))
    (item,) = opened(BOX, randoms=in_box(600, 3), weight=COUNTS, random_weight=COUNTS)
    np.testing.assert_array_equal(points(item.data)[:, 3], points(item.randoms)[:, 3])


def test_a_pattern_for_the_randoms_that_matches_the_data_is_refused(tmp_path):
    for name in "data", "random":
        np.save(tmp_path / name, XYZ)
    with pytest.raises(PespiceError, match=r"data\.npy is given as its own randoms"):
        opened(tmp_path / "data.npy", randoms=tmp_path / "*.npy")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weight": np.array([1, 99])}, "600 rows, but weight array has 2 values"),
        ({"weight": np.ones((600, 2))}, "one number for each row"),
        ({"weight": COUNTS, "checkpoint": "folder"}, "save the arrays"),
        ({"randoms": OTHER, "fkp": 1, "nz": COUNTS}, "--random-nz"),
        ({"randoms": XYZ, "where": "mass > 3"}, "no column 'mass'.*give --random-where a condition, or none"),
        ({"cross": XYZ, "where": "mass > 3"}, "give --cross-where a condition, or none"),
        ({"where": COUNTS > 1}, "a condition in text"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(PespiceError, match=words):
        opened(BOX, **options)


def test_an_array_beside_text_whose_length_is_not_known(tmp_path):
    np.savetxt(path := tmp_path / "t.txt", XYZ)
    for source in path, XYZ:
        table = opened(source, weight=COUNTS, where="col1 < 50")[0].data.table
        np.testing.assert_array_equal(rows_of(table, ["weight array"], parts=3, rows=70)[:, 0], COUNTS[XYZ[:, 0] < 50])
    for wrong in COUNTS[1:], np.ones(601):
        with pytest.raises(PespiceError, match="give one for each row"):
            points(opened(path, weight=wrong)[0].data)


def test_rows_are_selected_before_they_are_checked_and_errors_name_the_row_of_the_file(tmp_path):
    table = Table(SKY | {"w": np.ones(300)})
    table["Z"][[3, 4]], table["w"][[4, 200]] = (-0.01, np.nan), (np.nan, -1)
    table.write(path := tmp_path / "t.fits")
    assert len(points(opened(path, randoms=RANDOMS, where="Z > 0", **SURVEY)[0].data)) == 298
    (item,) = opened(path, randoms=RANDOMS, where="Z > 0", weight="max(sqrt(w), 0),w", random_weight="none", **SURVEY)
    with pytest.raises(PespiceError, match=r"t\.fits, row 201: max\(sqrt\(w\), 0\) = nan"):
        points(item.data)


@pytest.mark.parametrize(
    ("options", "cuts"),
    [
        ({}, (3, 3, 3, 3)),
        ({"random_where": "none"}, (3, 0, 3, 0)),
        ({"cross_where": "mass > 5"}, (3, 3, 5, 5)),
        ({"cross_where": "none", "random_where": "mass > 7"}, (3, 7, 0, 7)),
    ],
)
def test_who_takes_which_selection(options, cuts):
    randoms = in_box(900, 2)
    inputs = opened(BOX, randoms=randoms, cross=OTHER, where="mass > 3", **options)
    found = [len(points(catalogue)) for item in inputs for catalogue in item.catalogues]
    assert found == [(t["mass"] > cut).sum() for t, cut in zip((BOX, randoms, OTHER, randoms), cuts, strict=True)]


def test_the_randoms_take_the_factors_that_they_have():
    with pytest.warns(PespiceWarning, match=r"lacks a column for \(a\+1\), so that weight is on the data alone"):
        (item,) = opened(BOX | {"a": COUNTS}, randoms=OTHER, weight="2*mass*(a+1)")
    np.testing.assert_array_equal(points(item.randoms)[:, 3], OTHER["mass"])


@quiet
def test_selections_that_overlap_share_their_self_pairs():
    """Heavy × all = heavy × heavy + heavy × light, in pairs. Only the first has self-pairs."""
    options = {"box": 100, "grid": 16, "periodic": True, "where": "mass > 6", "precision": "double"}
    heavy, share = pespice.measure(BOX, **options).xi.xi, (BOX["mass"] > 6).mean()
    light, both = (pespice.measure(BOX, cross=BOX, cross_where=cut, **options).xi.xi for cut in ("mass <= 6", "none"))
    np.testing.assert_allclose(both, share * heavy + (1 - share) * light, atol=2e-3 * abs(heavy).max())


def test_a_column_number_is_not_silently_taken_for_the_randoms():
    data, randoms = (np.column_stack([*t.values(), t["Z"] * 1e-4, t["Z"] + 1]) for t in (SKY, RANDOMS))
    options = SURVEY | {"columns": "1,2,3", "fkp": 1e4, "nz": 4}
    opened(data, randoms=randoms, **options)
    for other in randoms[:, :4], randoms[:, [0, 1, 2, 4, 3]]:
        with pytest.warns(PespiceWarning, match="column 4 may hold something else.*--random-nz"):
            opened(data, randoms=other, **options)
    assert opened(data, randoms=other, random_nz=5, **options)[0].randoms.density == "5"
    for flag, text in ("weight", "5"), ("where", "col5 > 0"):
        with pytest.warns(PespiceWarning, match=f"--random-{flag}"):
            opened(data, randoms=randoms[:, [0, 1, 2, 3, 3, 4]], columns="1,2,3", **SURVEY, **{flag: text})


@pytest.mark.parametrize("bands", [{}, dict.fromkeys("gri", np.full(300, 17.0))])
@pytest.mark.parametrize("name", ["redshift", "z_spec"])
@pytest.mark.parametrize("magnitude", [16.0, -21.0])
def test_a_magnitude_is_no_redshift(bands, name, magnitude):
    table = {"ra": SKY["RA"], "dec": SKY["DEC"], "z": np.full(300, magnitude), name: SKY["Z"]} | bands
    assert opened(table, randoms=RANDOMS, **SURVEY)[0].data.positions == ("ra", "dec", name)


def test_two_redshifts_draw_a_warning_and_a_lone_magnitude_is_refused():
    assert opened(SKY | {"redshift": SKY["Z"]}, randoms=RANDOMS, **SURVEY)[0].data.positions[2] == "Z"
    with pytest.warns(PespiceWarning, match="Z is taken for the redshift, not redshift"):
        opened(SKY | {"redshift": SKY["Z"] + 0.01}, randoms=RANDOMS, **SURVEY)
    with pytest.raises(PespiceError, match="no column is clearly a redshift"):
        opened(SKY | dict.fromkeys("griZ", np.full(300, 17.0)), randoms=RANDOMS, **SURVEY)


@quiet
@pytest.mark.parametrize("rows", [XYZ, BOX])
def test_a_grid_and_a_catalogue_in_either_order(rows):
    grid = np.histogramdd(XYZ, 16, [(0, 100)] * 3)[0]
    options = {"box": 100, "periodic": True, "field": "density", "assignment": "ngp", "edges": (7, 10, 20, 45)}
    auto = pespice.measure(XYZ, **options | {"field": None, "grid": 16})
    for first, second in (grid, rows), (rows, grid):
        np.testing.assert_allclose(pespice.measure(first, cross=second, **options).xi.xi, auto.xi.xi, atol=3e-3)


def test_the_options_of_a_catalogue_need_one():
    grid = np.ones((16, 16, 16))
    assert opened(grid, field="density", cross=BOX, weight="mass")[1].data.weights == ("mass",)
    for options in {"weight": "mass"}, {"where": "x > 0"}, {"cross": grid + 1, "cross_weight": "mass"}:
        with pytest.raises(PespiceError, match="do not go together"):
            opened(grid, field="density", **options)
    with pytest.raises(PespiceError, match="both catalogues"):
        opened(BOX, field="density", cross=OTHER)


def test_values_may_be_an_expression():
    first, second = opened(BOX, values="log(mass)", cross=BOX, cross_values="none")
    assert (first.data.values, second.data.values, first.randoms) == ("log(mass)", None, first.data)
