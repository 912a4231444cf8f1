"""The worked examples run as they are written, and print what their pages show."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from support import run

RUNNER = Path(__file__).parents[2] / "docs/examples/run.py"


@pytest.mark.slow
def test_the_pages_show_what_they_print():
    assert run([sys.executable, RUNNER], timeout=600).stdout == "checked map, simulation, survey\n"


def test_the_fit_that_the_survey_page_shows_recovers_its_input():
    page = RUNNER.with_name("survey.md").read_text(encoding="utf-8")
    truth = re.search(r"--bias (\S+) --growth-rate (\S+)", page).groups()
    fit = re.search(r"```text\nb = (\S+) ± (\S+), f = (\S+) ± (\S+)", page).groups()
    for true, value, error in zip(truth, fit[::2], fit[1::2], strict=True):
        assert abs(float(value) - float(true)) < 3 * float(error) < 0.6 * float(true)


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("β =   0.402 ± 0.02 in 12 bands", True),
        ("β = 0.400 ± 0.03 in 12 bands", True),
        ("β = 0.420 ± 0.02 in 12 bands", False),
        ("β = -0.400 ± 0.02 in 12 bands", False),
        ("β = nan ± 0.02 in 12 bands", False),
        ("β = 0.400 ± 0.02 in 13 bands", False),
        ("β = 0.400 ± 0.02 in 12 bins", False),
        ("", False),
    ],
)
def test_only_rounding_passes_for_the_same_output(printed, agrees):
    assert runpy.run_path(RUNNER)["agree"](printed, "β = 0.400 ± 0.02 in 12 bands") is agrees
