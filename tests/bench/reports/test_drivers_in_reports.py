"""Unmet energy, carbon and stationary batteries in the tables, the stored folders and the pictures."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mmg_bench.reports import figures, headline, sheets
from mmg_bench.reports.folder import read_comparisons, summary
from mmg_bench.results.per_car import car_count, car_totals
from mmg_env import Day, InputError, account, get_task
from mmg_env.envs.single import MultiMicrogridEnv
from support import close_to

SITE = """
start_hour = 0
currency = "EUR"
price = [0.1, 0.3, 0.05, 0.4]
import_fee = 0.15
peak_price = 0.5
unmet_price = 0.6
carbon_kg_per_kwh = 0.4
carbon_price = 0.1
line_cuts = { share_of_days = 1 }
errors.load.spread_share = 0.1
cars.car = { capacity_kwh = 60, charge_kw = 7, drivers = "staff" }

[drivers.staff]
arrival_hour = { values = [6, 9] }
stay_hours = { values = [2, 9] }
overstay_hours = { values = [-5, 2] }
energy_kwh = { values = [10, 30] }
attendance = { mean_share = 0.6, spread_share = 0.25 }

[[microgrids]]
name = "office"
load = 20
line_limit_kw = 100
battery = { capacity_kwh = 50, power_kw = 25 }
fleet = { car = 12 }
"""
DAYS = 6


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "office.toml"
    path.write_text(SITE)
    return path


@pytest.fixture(scope="module")
def folder(mmg, site):
    out = site.with_name("out")
    assert mmg("bench", site, "--policy", "idle", "--days", DAYS, "--jobs", 1, "--out", out).exit_code == 0
    return out


@pytest.fixture
def small_day():
    """A battery, and three cars that say they stay to the end and need 2 kWh. Two of them leave after one step."""
    battery = {"arrive": 0, "depart": 4, "capacity_kwh": 10, "min_kwh": 0, "arrival_kwh": 5, "required_kwh": 5}
    battery |= {"charge_kw": 3, "discharge_kw": 3, "efficiency": 1}
    cars = [battery | {"depart": depart, "stated_depart": 4, "required_kwh": 7} for depart in (1, 1, 4)]
    microgrid = {"name": "A", "line_limit_kw": None, "load_kw": [0] * 4, "generation_kw": [0] * 4}
    content = {"format": 2, "start_hour": 0, "step_hours": 1, "price": [1] * 4, "peak_price": 0, "overload_price": 0}
    return Day.from_dict(content | {"unmet_price": 2, "microgrids": [microgrid | {"vehicles": [battery, *cars]}]})


def test_a_battery_is_no_car_and_a_rounding_error_is_not_short(small_day):
    power_kw = np.array([[1, -1, 1, -1], [2 - 1e-5, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 2]])
    assert account(small_day, power_kw).cycles == 3.5
    assert car_count(small_day) == 3
    assert car_totals(small_day, power_kw) == {"car_cycles": 1.5, "cars_left_short": 1}


def test_solve_counts_the_drivers_who_left_short(mmg, small_day, tmp_path):
    small_day.save(tmp_path / "day.json")
    printed = json.loads(mmg("solve", tmp_path / "day.json", "--policy", "idle", "--json").stdout)
    assert (printed["unmet_kwh"], printed["cars"], printed["share_left_short"]) == close_to((4, 3, 2 / 3))
    table = mmg("solve", tmp_path / "day.json", "--policy", "idle").stdout
    assert "unmet_kwh" in table
    assert "carbon_kg" not in table


def test_figures_per_car_are_over_all_cars_of_all_days(site, folder):
    cars = [len(get_task(site).day("test", index).vehicles) - 1 for index in range(DAYS)]
    days = pd.read_csv(folder / "days.csv").query("policy == 'idle'")
    stored = json.loads((folder / "summary.json").read_text())
    assert len(set(cars)) > 1
    assert days["cars"].tolist() == cars
    assert (stored["format"], stored["vehicles"]) == close_to((3, np.mean(cars)))
    assert 0 < stored["policies"]["idle"]["share_left_short"] == close_to(days["cars_left_short"].sum() / sum(cars))
    # Each car charges once, however many come, and whatever the battery does.
    uncoordinated = stored["policies"]["uncoordinated"]
    assert [uncoordinated["cycles_per_car"], *uncoordinated["intervals"]["cycles_per_car"]] == close_to([0.5] * 3)
    assert stored["policies"]["centralized"]["cycles_per_car"] <= 0.5


def test_the_saving_has_parts_for_unmet_energy_and_carbon(folder):
    saving = json.loads((folder / "summary.json").read_text())["saving"]
    assert list(saving) == ["total", "energy", "peak", "overload", "wear", "unmet", "carbon"]
    assert saving.pop("total") == close_to(sum(saving.values()))


def test_the_folder_reads_back_with_its_columns_and_pictures(mmg, folder, tmp_path):
    (comparison,) = read_comparisons(folder)
    assert summary(comparison)["saving"] == close_to(json.loads((folder / "summary.json").read_text())["saving"])
    assert {"unmet kWh", "left short %", "carbon kg"} <= set(sheets.full_sheet(comparison).header)
    labels = {text.get_text() for text in figures.day_figure(comparison).legends[0].get_texts()}
    assert {"export price", "a line is cut"} <= labels
    assert len(comparison["idle"].schedule_kw) == comparison["idle"].days["cars"][0]
    assert mmg("report", folder, "--out", tmp_path).exit_code == 0

    other = replace(comparison, task="other", setting=comparison.setting._replace(unmet_price=None))
    (sheet,) = headline.headline_sheets([other, comparison])
    assert sheet.header.count("left short %") == 1
    assert {len(row) for rows in sheet.groups.values() for row in rows} == {len(sheet.header)}


@pytest.mark.parametrize("column", ["unmet_kwh", "carbon_kg", "cars", "cars_left_short"])
def test_a_folder_that_lost_a_column_is_refused(folder, tmp_path, column):
    path = shutil.copytree(folder, tmp_path / "copy") / "days.csv"
    pd.read_csv(path).drop(columns=column).to_csv(path, index=False)
    with pytest.raises(InputError, match=column):
        read_comparisons(path.parent)


def test_a_task_without_the_terms_has_no_columns_for_them(mmg, tmp_path):
    printed = mmg("bench", "paper", "--policy", "idle", "--days", 1, "--jobs", 1, "--out", tmp_path).stdout
    stored = "".join((tmp_path / name).read_text() for name in ("summary.json", "days.csv", "traces.json"))
    assert not [word for word in ("unmet", "carbon", "short", "cars", "export") if word in printed + stored]
    assert stored.count('"format": 1') + stored.count('"format":1') == 2


def test_the_render_shows_exports_cuts_and_unmet_energy(site):
    env = MultiMicrogridEnv(config=site, render_mode="ansi")
    env.reset(seed=0)
    for _ in range(env.day.steps):
        *_, info = env.step(np.zeros(1))
    text = env.render()
    assert text.split()[:3] == ["time", "price", "export"]
    assert text.count("a line is cut") == (env.day.line_limit_kw == 50).sum() > 0
    assert text.endswith(f"unmet {info['unmet_kwh']:.1f} kWh, carbon {info['carbon_kg']:.1f} kg\n")
