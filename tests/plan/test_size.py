"""What the size of a job says beside its figures."""

import numpy as np
import pytest

from pespice.options import parse
from pespice.plan.inputs import open_inputs
from pespice.plan.plan import make_plan
from pespice.plan.size import size_of
from pespice.runtime.parallel import ALONE


@pytest.mark.parametrize("ranks", [2, 512])
def test_a_slow_statistic_without_a_remedy_hides_none(ranks):
    """On many ranks the shells, which are not shared out, take most of each sample's time."""
    options = parse({"box": (1, 1), "grid": 4096, "subvolumes": 4, "rmax": 0.22})
    points = np.random.default_rng(0).random((100, 2))
    plan = make_plan(open_inputs(points, options, ALONE), options, ALONE, ranks=ranks, threads=1)
    assert "fewer --subvolumes" in size_of(plan).remedy
