"""A user's own drivers and tariff: replayed stated departures, their fit, and the bill's series from files."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from mmg_env import InputError, get_task
from mmg_env.tasks.drivers import sampled_visits
from mmg_env.tasks.driving_config import Drivers
from mmg_env.tasks.shipped import SITES
from support import close_to

DATES = pd.date_range("2024-03-04", periods=16)
LAW = {
    "arrival_hour": {"values": [15, 17, 18, 20, 26]},  # some come after midnight
    "stay_hours": {"values": [4, 9, 11, 12, 15]},
    "overstay_hours": {"values": [-5, 0, 3], "shares": [0, 0.35, 1]},
    "energy_kwh": {"values": [2, 7, 12, 18, 45]},
    "correlations": {"arrival_stay": -0.6, "stay_overstay": 0.5, "stay_energy": 0.3},
}


def records_file(path, stays, stated_header="Planned departure"):
    """The same stays on each date: the hours of plug-in, plug-out and stated departure, and the kWh."""
    rows = [[*(date + pd.Timedelta(hours=hour) for hour in hours), kwh] for date in DATES for *hours, kwh in stays]
    table = pd.DataFrame(rows, columns=["Plug-in", "Plug-out", stated_header or "", "kWh"])
    (table if stated_header else table.drop(columns="")).to_csv(path, index=False)
    return {"file": str(path)}


def replayed(records, **keys):
    car = {"capacity_kwh": 100, "charge_kw": 5, "records": records}
    site = {"start_hour": 0, "price": 0.3, "cars": {"car": car}, "microgrids": [{"name": "A", "fleet": {"car": 5}}]}
    return get_task(site | keys)


def test_a_replayed_site_keeps_promises_by_the_stated_stay(tmp_path):
    task = replayed(records_file(tmp_path / "a.csv", [(7, 9, 17, 30), (8, 18, 10, 30)]), unmet_price=0.6)
    cars = task.day("train", 0).vehicles
    assert (cars.depart.tolist(), cars.stated_depart.tolist()) == ([9, 18], [17, 10])
    assert cars.required_kwh - cars.arrival_kwh == close_to([30, 10])
    assert any("16 record(s) state a departure too soon" in remark and "33.3%" in remark for remark in task.remarks)


@pytest.mark.parametrize("split", ["train", "shift"])
def test_nothing_that_a_controller_sees_depends_on_the_real_departure(tmp_path, split):
    seen = []
    for plug_out in (8.3, 12, 40):
        stays = [(8.2, plug_out, 17, 20), (8.25, plug_out, 30, 20)]
        cars = replayed(records_file(tmp_path / "a.csv", stays), unmet_price=0.6).day(split, 0).vehicles
        seen.append({name: values.tolist() for name, values in cars.columns().items() if name != "depart"})
    assert seen[0] == seen[1] == seen[2]


@pytest.mark.parametrize("header", ["Planned departure", "Planned stay"])  # the second cannot be read
def test_without_an_unmet_price_the_days_are_those_without_the_column(tmp_path, header):
    stays = [(7, 9, 17, 30), (8, 30, 10, 30)]
    task = replayed(records_file(tmp_path / "a.csv", stays, header))
    assert task.day("train", 0) == replayed(records_file(tmp_path / "b.csv", stays, None)).day("train", 0)
    assert any("not used" in remark and "unmet_price" in remark for remark in task.remarks)


def test_a_site_that_asks_for_stated_departures_must_be_able_to_use_them(tmp_path):
    records = records_file(tmp_path / "a.csv", [(7, 9, 17, 30)])
    with pytest.raises(InputError, match=r"cars.car.records: .* unmet_price"):
        replayed(records | {"stated_departure": "planned"})
    assert replayed(records | {"stated_departure": "none"}, unmet_price=1).day("train", 0).vehicles.leave_as_stated
    with pytest.raises(InputError, match=r"a.csv: line 2"):
        replayed(records_file(tmp_path / "a.csv", [(7, 9, 17, 30)], "Planned stay"), unmet_price=1)


def test_the_fit_recovers_a_known_law(mmg, tmp_path):
    law = Drivers.model_validate(LAW)
    generator = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=200)
    counts = generator.binomial(50, generator.normal(0.6, 0.12, len(dates)).clip(0, 1))
    visits = sampled_visits(law, counts.sum())
    plug_in = dates.repeat(counts) + pd.to_timedelta(visits.arrival_hour % 24, "h").round("s")
    plug_out = plug_in + pd.to_timedelta(visits.stay_hours, "h").round("s")
    stated_hours = np.where(np.arange(len(plug_in)) % 10, visits.stay_hours - visits.overstay_hours, np.nan)
    columns = {"start": plug_in, "end": plug_out, "kWh": visits.energy_kwh, "Planned stay (h)": stated_hours}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)

    printed = json.loads(mmg("fit", tmp_path / "a.csv", "--out", tmp_path / "laws.toml", "--json").stdout)
    sections = tomllib.loads((tmp_path / "laws.toml").read_text())
    fitted = Drivers.model_validate(sections["drivers"]["stated"])
    shares = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    for name, tolerance in {"arrival_hour": 0.2, "stay_hours": 0.2, "overstay_hours": 0.2, "energy_kwh": 2}.items():
        assert getattr(fitted, name).at(shares) == pytest.approx(getattr(law, name).at(shares), abs=tolerance)
    assert fitted.correlations.matrix() == pytest.approx(law.correlations.matrix(), abs=0.04)

    site = {"price": 0.3, "unmet_price": 0.6, "step_minutes": 15, **sections}
    site["cars"] = {"car": {"capacity_kwh": 60, "charge_kw": 11, "drivers": "stated"}}
    task = get_task(site | {"microgrids": [{"name": "A", "fleet": {"car": printed["places"]}}]})
    fleets = [task.day("train", index).vehicles for index in range(200)]
    drawn = [len(cars) for cars in fleets]
    assert (np.mean(drawn), np.std(drawn)) == pytest.approx((counts.mean(), counts.std()), abs=1.2)
    assert np.concatenate([cars.leaves_early for cars in fleets]).mean() == pytest.approx(0.35, abs=0.025)


def test_attendance_leaves_out_the_days_on_which_a_site_is_closed(mmg, tmp_path):
    path = tmp_path / "a.csv"
    records_file(path, [(8, 16, 17, 10)] * 3)
    table = pd.read_csv(path, parse_dates=["Plug-in"])
    table[table["Plug-in"].dt.day_of_week < 5].to_csv(path, index=False)
    printed = json.loads(mmg("fit", path, "--json").stdout)
    assert (printed["places"], printed["drivers"]["stated"]["attendance"]) == (3, {"mean_share": 1, "spread_share": 0})
    assert "without 2 quiet day(s)" in printed["toml"]


def test_one_dated_file_gives_each_series_of_the_bill(tmp_path):
    times = pd.date_range(DATES[0], periods=24 * len(DATES), freq="h")
    columns = {
        "time": times,
        "Spot price (EUR/MWh)": 100 + times.day,
        "Grid fee (ct/kWh)": times.hour,
        "Feed-in (ct/kWh)": 5,
        "Carbon intensity (gCO2eq/kWh)": 300 + times.day,
        "Load (kW)": 20,
        "Line limit (MW)": np.where(times.hour == times.day, 0.05, 0.1),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    file = {"file": str(tmp_path / "a.csv")}
    site = dict.fromkeys(("price", "import_fee", "export_price", "carbon_kg_per_kwh"), file)
    task = get_task(site | {"start_hour": 0, "microgrids": [{"name": "A", "load": file, "line_limit_kw": file}]})
    for index, date in enumerate(task.dates("validation")):
        day = task.day("validation", index)
        number = int(date[-2:])
        assert day.price == close_to((100 + number) / 1000 + np.arange(24) / 100)
        assert (day.export_price[0], day.carbon_kg_per_kwh[0]) == close_to((0.05, 0.3 + number / 1000))
        assert (day.cut_steps.tolist(), day.line_limit_kw.min(), day.load_kw.max()) == ([number], 50, 20)


def test_carbon_in_the_site_file_is_in_kg_unless_it_says_otherwise():
    site = {"price": 0.3, "microgrids": [{"name": "A"}]}
    in_grams = get_task(site | {"carbon_kg_per_kwh": {"values": [360], "unit": "g/kWh"}})
    assert in_grams.template.carbon_kg_per_kwh[0] == close_to(0.36)
    assert any("g/kWh" in remark for remark in get_task(site | {"carbon_kg_per_kwh": 360}).remarks)


def test_the_commented_keys_of_the_example_work():
    text = (SITES / "example.toml").read_text("utf-8").replace('driving = "commute"', "", 1)
    keys = r"import_fee|export_price|carbon_\w+|unmet_price|line_cuts|battery|drivers|\w+_hours?|energy_kwh|attendance"
    day = get_task(tomllib.loads(re.sub(rf"(?m)^# (?=({keys}) =|\[drivers)", "", text))).day("train", 0)
    assert (day.stationary.sum(), day.unmet_price, day.carbon_price) == (1, 0.6, 0.08)
    assert not day.vehicles.leave_as_stated
