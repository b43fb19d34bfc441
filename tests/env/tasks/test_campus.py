"""The task `campus`, and the keys of a site file that it uses."""

import re

import numpy as np
import pytest

from fit_campus import PUBLISHED, drawn_figures
from mmg_env import InputError, get_task
from mmg_env.envs.single import MultiMicrogridEnv
from support import close_to, play, random_actions


@pytest.mark.parametrize(("site", "split"), [("jpl", "train"), ("caltech", "shift")])
def test_the_drivers_match_the_published_figures(site, split):
    drawn, published = drawn_figures(split, 100), PUBLISHED[site]
    for name in ("arrival_hour", "stay_hours", "stated_hours", "overstay_hours"):
        assert getattr(drawn, name)[2:5] == pytest.approx(getattr(published, name)[2:5], abs=0.5)
    assert drawn.early_shares == pytest.approx(published.early_shares, abs=0.03)
    assert drawn.rank_correlations == pytest.approx(published.rank_correlations, abs=0.06)


def test_the_days_have_what_the_task_promises():
    task = get_task("campus")
    days = [task.day("train", index) for index in range(200)]
    cars = [len(day.vehicles) - day.stationary.sum() for day in days]
    assert 140 < np.mean(cars) < 160
    assert 35 < np.std(cars) < 55
    assert all(day.stationary.sum() == 2 and day.price - day.export_price == close_to(0.15) for day in days)
    cuts = [day.line_limit_kw < task.template.line_limit_kw for day in days]
    assert {cut.sum() for cut in cuts} == {0, 4, 5, 6, 7, 8}
    assert all(cut.any(axis=1).sum() <= 1 and not cut[:, :28].any() and not cut[:, 68:].any() for cut in cuts)
    assert 0.15 < np.mean([cut.any() for cut in cuts]) < 0.35


@pytest.mark.parametrize("way", [{}, {"control": "guarded", "observation": "lookahead"}])
def test_a_drawn_day_plays_as_its_replay_does(way):
    config = {"carbon_price": 0.1, "line_cuts": {"share_of_days": 1.0}}
    env = MultiMicrogridEnv(task="campus", config=config, **way)
    actions = random_actions(env, 0, 96)
    play(env, actions, seed=1)  # so that anything left over from an earlier day would show
    observations, rewards, info = play(env, actions)
    assert env.day == get_task({"base": "campus", **config}).day("train", env._simulator.day_index[0])
    replay = MultiMicrogridEnv(task="campus", day=env.day, **way)
    same_observations, same_rewards, same_info = play(replay, actions)
    assert info == close_to(same_info)
    assert rewards * env.reward_scale == close_to(same_rewards * replay.reward_scale)
    assert observations == close_to(same_observations, 1e-4)


def site(microgrid=None, **keys):
    own = {"name": "A", "load": 10, **(microgrid or {})}
    return {
        "price": [0.3, 0.1],
        "step_minutes": 360,
        "errors": {"load": {"spread_share": 0.1}},
        "microgrids": [own],
    } | keys


def test_a_site_file_gives_each_term_of_the_bill():
    microgrid = {"line_limit_kw": [40, 20, 40, 40], "battery": {"capacity_kwh": 100, "power_kw": 25}}
    keys = {"import_fee": [0.1, 0.2], "export_price": 0.05, "carbon_kg_per_kwh": [0.4, 0.2], "carbon_price": 0.1}
    day = get_task(site(microgrid, **keys)).day("test", 3)
    assert day.price == close_to([0.4, 0.4, 0.3, 0.3])
    assert day.export_price.tolist() == [0.05] * 4
    assert day.carbon_kg_per_kwh.tolist() == [0.4, 0.4, 0.2, 0.2]
    assert day.line_limit_kw.tolist() == [[40, 20, 40, 40]]
    assert day.stationary.tolist() == [True]
    assert (day.vehicles.required_kwh[0], day.vehicles.discharge_kw[0]) == (50, 25)


LAW = {name: {"values": [1, 2]} for name in ("arrival_hour", "stay_hours", "overstay_hours", "energy_kwh")}
CARS = {"ev": {"capacity_kwh": 50, "charge_kw": 7, "drivers": "staff"}}
TIGHT = {"arrival_stay": 0.9, "arrival_energy": 0.9, "stay_energy": -0.9}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (site(export_price=0.2), "export_price: in step 2 it can be 0.2, above the price of imports (0.1)"),
        (site(import_fee=[0.1, -0.1]), "import_fee: it comes to -0.1 in step 2"),
        (site(carbon_price=0.1), "no carbon_kg_per_kwh"),
        (site({"line_limit_kw": [5, -5]}), "microgrids[0].line_limit_kw: it comes to -5 in step 2"),
        (site({"line_limit_kw": -5}), "microgrids[0].line_limit_kw: it should be greater than or equal to 0"),
        (site({"line_limit_kw": {"valus": [1]}}), "microgrids[0].line_limit_kw: unknown key 'valus'"),
        (site(line_cuts={"share_of_days": 0.5}), "no microgrid has a line_limit_kw"),
        (site({"line_limit_kw": 5}, line_cuts={"share_of_days": 0.5, "hours": [1, 30]}), "does not fit"),
        (site({"battery": {"capacity_kwh": 9}}), "microgrids[0].battery: the key 'power_kw' is missing"),
        (site({"fleet": {"ev": 2}}, cars=CARS, drivers={"staff": LAW}), "cars.ev: its drivers may leave before"),
        (site(cars=CARS), "cars.ev.drivers: unknown drivers 'staff'"),
        (site(drivers={"staff": LAW}, shift={"drivers": {"staff": "guests"}}), "shift.drivers: unknown drivers"),
        (site(drivers={"staff": LAW | {"stay_hours": {"values": [2, 1]}}}), "stay_hours: list the values from"),
        (site(drivers={"staff": LAW | {"correlations": TIGHT}}), "no drivers can have all these correlations"),
    ],
)
def test_a_fault_in_them_is_refused_at_load(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        get_task(content)
