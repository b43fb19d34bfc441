"""A site whose forecasts are the truth says so wherever its scores stand."""

import json

import pytest

from mmg_bench import evaluate
from mmg_bench.reports import folder, headline

REMARK = "Load and generation are forecast exactly"
SITE = """
price = [0.3, 0.1]
[cars.car]
capacity_kwh = 60
charge_kw = 11
[[microgrids]]
name = "A"
load = 50
fleet = { car = 3 }
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def test_the_result_of_evaluate_holds_the_remark(site):
    assert REMARK in evaluate("idle", site, days=1).forecast_remark
    site.write_text(SITE + "[errors.load]\nspread_share = 0.1")
    assert evaluate("idle", site, days=1).forecast_remark is None


def test_the_table_the_summary_and_the_report_hold_the_remark(mmg, site, tmp_path):
    out = tmp_path / "out"
    assert REMARK in mmg("bench", site, "--policy", "idle", "--days", 2, "--out", out).stdout
    assert REMARK in json.loads((out / "summary.json").read_text())["forecast_remark"]
    assert mmg("report", out).exit_code == 0
    for name in ("report.html", "report.md", "report.tex"):
        assert REMARK in (out / name).read_text("utf-8")
    (sheet,) = headline.headline_sheets(folder.read_comparisons(out))
    assert f"site: {REMARK}" in sheet.notes[-1]


def test_the_frontier_holds_the_remark(mmg, site):
    command = "frontier", site, "--policy", "idle", "--days", 1, "--wear-per-kwh", 0.1, "--peak-price", 1, "--jobs", 1
    assert REMARK in mmg(*command).stdout
    assert REMARK in json.loads(mmg(*command, "--json").stdout)["forecast_remark"]
