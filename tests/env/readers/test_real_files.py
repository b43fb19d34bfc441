"""The public files that the task `market` was fitted to, and a year of loads."""

import json

import pytest

from support import DATA, needs_data


@needs_data
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            ("prices-smard-2024.csv", "price", "--column", "Deutschland"),
            {"rows": 8784, "mean": 78.512, "lowest": -135.45, "highest": 936.28, "negative": 457, "filled_hours": 0},
        ),
        (("charging-trondheim.csv", "charging"), {"rows": 6878 - 34 - 17, "skipped": 34 + 17, "over_24_hours": 456}),
        (("wind-windpowerlib-2010.csv", "wind", "--column", "10"), {"rows": 8760, "mean": 3.74}),
        (("wind-windpowerlib-2010.csv", "wind", "--column", "80"), {"rows": 8760, "mean": 6.38}),
        (("load-simbench-2016.csv", "load", "--column", "H0"), {"rows": 35136, "step_minutes": 15, "highest": 1}),
    ],
)
def test_real_files_give_their_right_readings(mmg, arguments, expected):
    summary = json.loads(mmg("read", DATA / arguments[0], "--as", *arguments[1:], "--json").stdout)
    assert {key: summary[key] for key in expected} == pytest.approx(expected, abs=0.005)
