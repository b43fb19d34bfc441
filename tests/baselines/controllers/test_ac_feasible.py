import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmg_baselines import SolverError, solve
from mmg_bench.studies.speed.opendss import OpenDss
from mmg_env import Day, InputError
from mmg_env.ac import default_network, load_network, power_flow
from support import CASES, case, close_to, days, two_bus_file


def resistive(tmp_path, ohms):
    """At unity power factor, a voltage of v p.u. carries 160 v (1 - v) / ohms kW."""
    return replace(load_network(two_bus_file(tmp_path, ohms, 0)), power_factor=1)


def test_on_a_weak_network_it_holds_the_limits_that_the_optimum_breaks():
    day = case("dense-day")
    network = default_network(day, 0.08)
    free, held = solve(day, "centralized"), solve(day, "ac-feasible", network=network)
    before, after = (power_flow(network, day, each.power_kw).voltage_pu for each in (free, held))
    assert before.min() < 0.95 <= after.min() <= after.max() <= 1.05 < before.max()
    assert np.abs(OpenDss(network, day.names).solve(held.outcome.exchange_kw, day.load_kw)[0] - 1).max() < 0.0501
    assert held.details["extra_objective"] == close_to(held.outcome.objective - free.outcome.objective)
    assert (held.details["extra_objective"] > 0, held.optimal, held.bound) == (True, False, free.bound)


@pytest.mark.parametrize(("ohms", "generation_kw"), [(0.42, 0), (0.3, 31.5)])
def test_on_two_buses_it_costs_what_the_equivalent_power_limits_cost(tmp_path, one_car, ohms, generation_kw):
    grid = one_car["microgrids"][0]
    grid["load_kw"], grid["generation_kw"] = [17, 10, 17, 5], [0, 0, 0, generation_kw]
    one_car |= {"peak_price": 0, "overload_price": 1e3}
    held = solve(Day.from_dict(one_car), "ac-feasible", network=resistive(tmp_path, ohms))
    grid["line_limit_kw"] = 160 * 0.05 * (1.05 if generation_kw else 0.95) / ohms
    limited = solve(Day.from_dict(one_car), "centralized").outcome
    assert limited.overload_kwh == close_to(0)
    assert held.details["extra_objective"] > 0.1
    assert held.outcome.objective == pytest.approx(limited.objective, abs=0.01)


@pytest.mark.parametrize(
    ("load_kw", "generation_kw", "message"),
    [
        (21, 0, r"node 20 \(MG1\) in step 1 \(13:00\) is at 0.9000 p.u., which is 0.0500 too low"),
        (0, 25, r"node 20 \(MG1\) in step 1 \(13:00\) is at 1.1000 p.u., which is 0.0500 too high"),
        (60, 0, r"step 1 \(13:00\): the power flow does not converge"),
    ],
)
def test_limits_that_cannot_hold_are_named_with_the_shortfall(tmp_path, one_car, load_kw, generation_kw, message):
    one_car["microgrids"][0] |= {"load_kw": [5, load_kw, 5, 5], "generation_kw": [0, generation_kw, 0, 0]}
    with pytest.raises(InputError, match=message):
        solve(Day.from_dict(one_car), "ac-feasible", network=resistive(tmp_path, 0.8))


def test_it_finds_a_plan_where_the_optimum_collapses_the_network(tmp_path, one_car):
    grid, one_car["peak_price"] = one_car["microgrids"][0], 0
    grid["load_kw"] = [0] * 4
    grid["vehicles"][0] |= {"capacity_kwh": 200, "charge_kw": 150, "discharge_kw": 0}
    day, network = Day.from_dict(one_car), resistive(tmp_path, 0.8)
    day = replace(day, price=[0.5, 0.8, -0.3, 0.8])
    with pytest.raises(InputError, match="does not converge"):
        power_flow(network, day, solve(day, "centralized").power_kw)
    assert solve(day, "ac-feasible", network=network).power_kw[0] == pytest.approx([0, 0, 9.5, 0], abs=0.01)


@settings(max_examples=40)
@given(days(), st.sampled_from(["uncoordinated", "random"]))
def test_limits_that_some_plan_holds_are_held_for_no_more(day, witness):
    day = replace(day, vehicles=replace(day.vehicles, efficiency=np.ones(len(day.vehicles))))
    known, network = solve(day, witness), default_network(day, 0.06)
    voltage_pu = power_flow(network, day, known.power_kw).voltage_pu
    network = replace(network, min_voltage_pu=voltage_pu.min() - 1e-4, max_voltage_pu=voltage_pu.max() + 1e-4)
    held = solve(day, "ac-feasible", network=network)
    assert power_flow(network, day, held.power_kw).violations() == []
    assert held.bound <= held.outcome.objective <= known.outcome.objective + 1e-4


def test_a_lossy_car_cannot_burn_energy_to_hold_the_upper_limit(tmp_path, one_car):
    grid = one_car["microgrids"][0]
    grid |= {"load_kw": [0] * 4, "generation_kw": [0, 10.9, 0, 0]}
    grid["vehicles"][0] |= {"arrival_kwh": 12, "efficiency": 0.7}
    network = resistive(tmp_path, 0.8)
    day = Day.from_dict(one_car)
    assert power_flow(network, day, solve(day, "ac-feasible", network=network).power_kw).violations() == []
    grid["vehicles"][0]["arrive"] = 1
    with pytest.raises(InputError, match="too high"):
        solve(Day.from_dict(one_car), "ac-feasible", network=network)


def test_a_day_without_cars_holds_or_fails_as_it_is():
    day = case("no-vehicles")
    assert solve(day, "ac-feasible").details["rounds"] == 0
    with pytest.raises(InputError, match="too low"):
        solve(day, "ac-feasible", network=default_network(day, 0.1))


def test_a_time_limit_gives_no_unchecked_plan():
    with pytest.raises(SolverError, match="cut short"):
        solve(case("dense-day"), "ac-feasible", network=default_network(case("dense-day"), 0.08), time_limit=1e-6)


def test_the_commands_report_the_extra_cost_and_keep_networks_apart(mmg, tmp_path):
    def rounds(*options):
        command = "bench", "dense", "--policy", "ac-feasible", "--days", 1, "--cache", tmp_path / "cache", "--json"
        figures = json.loads(mmg(*command, *options).stdout)["policies"]["ac-feasible"]
        assert figures["violation_count"] == 0
        return figures["rounds"]

    assert rounds("--ac") == 0 < rounds("--feeder-drop", 0.06)
    command = "voltage", CASES / "dense-day.json", "--policy", "ac-feasible", "--max-voltage", 1.01, "--json"
    figures = json.loads(mmg(*command).stdout)
    assert figures["max_voltage_pu"] <= 1.01
    assert figures["extra_objective"] == close_to(figures["objective"] - figures["unconstrained_objective"])
