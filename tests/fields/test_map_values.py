"""A grid's mean and fluctuation, for every type that its values and its mask may have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pespice

OPTIONS = {"field": "values", "cell": 1, "edges": [0, 0.5, 1.2], "k_edges": [0.5, 1], "precision": "double"}
pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")


@pytest.mark.parametrize(("kind", "blank"), [("f2", np.inf), (">f4", np.nan), ("f8", -1e300), ("i2", 999)])
@pytest.mark.parametrize("mask_kind", ["?", "u1", "f4"])
def test_the_mean_and_the_variance_are_those_of_the_cells_with_weight(kind, blank, mask_kind):
    random = np.random.default_rng(0)
    mask = random.integers(0, 3, (9, 14)).astype(mask_kind)
    values = np.asfortranarray(np.where(mask, random.integers(-20, 90, mask.shape), blank).astype(kind))
    w, v = mask[mask > 0].astype(float), values[mask > 0].astype(float)
    result, mean = pespice.measure(values, mask=mask, **OPTIONS), np.average(v, weights=w)
    assert_allclose(result.settings["mean"], mean, rtol=1e-13)
    assert_allclose(result.xi.xi[0], np.average((v - mean) ** 2, weights=w**2), rtol=1e-11)
    assert values.flags.writeable
    assert mask.flags.writeable


def test_a_mask_whose_true_is_255_as_in_an_image_weighs_one():
    random = np.random.default_rng(1)
    values, mask = random.normal(size=(9, 14)), random.integers(0, 2, (9, 14), np.uint8)
    found, expected = (pespice.measure(values, mask=m, **OPTIONS).xi.xi for m in ((255 * mask).view(bool), mask))
    assert_array_equal(found, expected)


@pytest.mark.parametrize("blank", [np.nan, np.inf, -np.inf])
def test_a_blank_that_the_mask_keeps_is_named(blank):
    values, mask = np.ones((9, 14), np.float32), np.ones((9, 14), bool)
    values[[2, 5], [3, 11]], mask[2, 3] = blank, False
    with pytest.raises(pespice.PespiceError, match=rf"cell \[5, 11\]: the value {blank} is not finite"):
        pespice.measure(values, mask=mask, **OPTIONS)
