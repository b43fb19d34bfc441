import hashlib

import numpy as np
import pytest

from mmg_env import InputError, get_task
from mmg_env.tasks import driving
from mmg_env.tasks.config import Driving, Need, Turbine
from mmg_env.tasks.quantiles import QUANTILES
from mmg_env.tasks.sampling.dates import SPLITS
from mmg_env.tasks.shipped import TASKS
from mmg_env.tasks.wind import wind_power_kw
from support import case

TABLE_III_CARS = [1, 2, 4, 19, 33, 45, 55, 67, 77, 89, 97, 100, 100, 100, 100, 100, 96, 86, 58, 21, 4, 0, 0, 0]


@pytest.fixture(scope="module")
def sample():
    return [get_task("paper").day("train", index) for index in range(400)]


@pytest.mark.parametrize(
    ("task", "split", "index", "digest"),
    [
        ("paper", "test", 0, "5be90eb7864caeec"),
        ("paper", "validation", 7, "03c9c6ed8e34705f"),
        ("paper", "train", 2**53 - 1, "4ebc7a33e1805e9d"),
        ("dense", "test", 199, "b384511cbe59be43"),
        ("city", "test", 0, "a66b314dac563478"),
        ("market", "test", 0, "0f5f54364b257273"),
        ("market", "shift", 3, "251509437ca06837"),
        ("paper", "shift", 0, "89991f7fd22ed9a3"),
        ("campus", "train", 0, "5ee650b18ce8e177"),
        ("campus", "shift", 5, "cb30afc6adf24d5f"),
    ],
)
def test_days_never_change(task, split, index, digest):
    """If this fails, the change needs a new env version beside the old one."""
    assert hashlib.sha256(get_task(task).day(split, index).to_json().encode()).hexdigest()[:16] == digest


def test_cars_of_a_type_are_listed_by_arrival():
    assert (np.diff(get_task("paper").day("test", 0).vehicles.arrive.reshape(5, 100)) >= 0).all()


def test_splits_share_no_day():
    task = get_task("paper")
    drawn = [task.day(split, index) for split in SPLITS for index in range(50)]
    assert len({day.generation_kw.tobytes() for day in drawn}) == 200
    assert len({day.vehicles.arrival_kwh.tobytes() for day in drawn}) == 200


@pytest.mark.parametrize("name", ["paper", "dense"])
def test_the_site_is_that_of_the_reference_days(name):
    day = get_task(name).day("test", 0)
    reference = case(f"{name}-day")
    assert np.array_equal(day.load_kw, reference.load_kw)
    assert np.array_equal(day.price, reference.price)
    for field in ("microgrid", "capacity_kwh", "min_kwh", "charge_kw", "discharge_kw", "efficiency"):
        assert np.array_equal(getattr(day.vehicles, field), getattr(reference.vehicles, field))


def test_cars_come_and_go_as_in_table_iii(sample):
    plugged = np.mean([day.plugged.mean(axis=0) * 100 for day in sample], axis=0)
    assert plugged == pytest.approx(TABLE_III_CARS, abs=6)  # the table is one draw of 100 cars
    assert np.mean([day.vehicles.required_kwh - 3.3 for day in sample]) == pytest.approx(6.7, abs=0.1)
    shares = np.concatenate([day.vehicles.arrival_kwh / 33 for day in sample])
    assert np.quantile(shares, [0, 0.25, 0.5, 1]) == pytest.approx([0.1, 0.2, 0.3, 0.5], abs=0.003)


def test_the_tables_follow_their_laws():
    from scipy import stats

    laws = Driving()
    middles = (np.arange(QUANTILES) + 0.5) / QUANTILES
    assert driving.departure_hours(laws) == pytest.approx(stats.chi2(86).ppf(middles) / 12, abs=1e-4)
    assert driving.arrival_hours(laws)[0] == pytest.approx(stats.norm(17.6, 2.8).ppf(middles), abs=1e-4)
    assert driving.daily_km(Driving(trips_per_day=1)).mean() / driving.KM_PER_MILE == pytest.approx(5.95, abs=0.02)
    assert driving.daily_km(laws).mean() == pytest.approx(45, abs=0.2)


def test_arrival_depends_on_the_departure_window():
    windows = [{"mean_hour": 15, "spread_hours": 0.1, "departs_before_hour": 7}, {"mean_hour": 20, "spread_hours": 0.1}]
    site = {"base": "paper", "driving": {"two": {"arrivals": windows}}, "cars": {"car": {"driving": "two"}}}
    cars = get_task(site).day("train", 0).vehicles
    assert set(cars.arrive[cars.depart < 19]) == {3, 4}
    assert set(cars.arrive[cars.depart >= 19]) == {8, 9}


def test_the_turbine_follows_equation_4():
    power_kw = wind_power_kw(Turbine(), np.array([2.9, 3, 6, 10, 20, 20.1]))
    assert power_kw == pytest.approx([0, 0, 500 * 189 / 973, 500, 500, 0])


def test_wind_errors_have_their_spread_and_correlations(sample):
    assert np.mean([day.generation_kw for day in sample]) / 500 == pytest.approx(0.8, abs=0.02)
    assert max(day.generation_kw.max() for day in sample) == 500
    calm = get_task(
        {"base": "paper", "series": {"windy": {"values": [7], "unit": "m/s"}}}
    )  # so that the rating clips nothing
    errors = np.array(
        [day.generation_kw / day.generation_forecast_kw - 1 for day in map(calm.day, ["train"] * 999, range(999))]
    )
    assert errors.std(axis=(0, 1)) == pytest.approx([0.25] * 24, abs=0.02)
    assert np.corrcoef(errors[:, 0].ravel(), errors[:, 3].ravel())[0, 1] == pytest.approx(0.8, abs=0.02)
    assert np.corrcoef(errors[..., 1:].ravel(), errors[..., :-1].ravel())[0, 1] == pytest.approx(0.9, abs=0.02)


def test_unknown_names_and_indices_are_refused():
    with pytest.raises(InputError, match=r"unknown task 'papr'\. Did you mean 'paper'"):
        get_task("papr")
    with pytest.raises(InputError, match="unknown split 'valid'"):
        get_task("paper").day("valid", 0)
    for index in (-1, 2**53, 1.5):
        with pytest.raises(InputError, match="index must be a whole number"):
            get_task("paper").day("test", index)


@pytest.mark.parametrize("spread_kwh", [0.1, 6, 30])
def test_the_need_is_gamma_distributed(spread_kwh):
    from scipy import stats

    law = stats.gamma((12 / spread_kwh) ** 2, scale=spread_kwh**2 / 12)
    expected = law.ppf((np.arange(QUANTILES) + 0.5) / QUANTILES)
    assert driving.need_kwh(Need(mean_kwh=12, spread_kwh=spread_kwh)) == pytest.approx(expected, rel=0.02, abs=0.05)


@pytest.mark.parametrize("name", [name for name in TASKS if name != "campus"])
def test_shift_has_later_arrivals_more_demand_and_worse_forecasts(name):
    def figures(split):
        drawn = [get_task(name).day(split, index) for index in range(10 if name == "city" else 100)]
        cars = [day.vehicles for day in drawn]
        demand = [each.required_kwh - (each.arrival_kwh if name == "market" else each.min_kwh) for each in cars]
        error = [(day.generation_kw - day.generation_forecast_kw) / (day.generation_forecast_kw + 1) for day in drawn]
        hours = np.median([each.arrive for each in cars]) * drawn[0].step_hours
        return hours, np.mean(demand), np.sqrt(np.mean(np.square(error)))

    hours, demand, error = figures("test")
    later, more, worse = figures("shift")
    assert 1 <= later - hours <= 2
    assert 1.05 < more / demand < 1.3
    assert 1.1 < worse / error < 2


def test_market_prices_differ_by_day_and_are_sometimes_negative():
    prices = np.array([get_task("market").day("train", index).price for index in range(500)])
    assert len(np.unique(prices, axis=0)) == 500
    assert (prices < 0).mean() == pytest.approx(457 / 8784, abs=0.015)
    assert prices.mean() == pytest.approx(0.0785, abs=0.006)
