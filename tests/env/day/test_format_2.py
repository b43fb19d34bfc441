"""The keys of day format 2: written only where used, read back whole, and refused with their place."""

import json
import re

import pytest
from hypothesis import given

from mmg_env import Day, InputError
from support import CASES, full_bill_day, seeds


@given(seeds)
def test_a_day_with_every_term_comes_back_from_its_text(seed):
    day = full_bill_day(seed)
    again = Day.from_dict(json.loads(day.to_json()))
    assert again == day
    assert again.line_limit_kw.shape == day.line_limit_kw.shape
    assert again.vehicles.ready_by.tolist() == day.vehicles.ready_by.tolist()


def first_car(content):
    return content["microgrids"][0]["vehicles"][0]


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("export-price", lambda day: day["export_price"].__setitem__(2, 9), "export_price[2]: 9 is above the price"),
        ("export-price", lambda day: day["export_price"].pop(), "export_price: its length"),
        ("stated-departure", lambda day: first_car(day).update(stated_depart=0), "vehicles[0]: stated_depart (step 0)"),
        ("stated-departure", lambda day: first_car(day).update(stated_depart=99), "after the day's end"),
        ("stated-departure", lambda day: first_car(day).update(stated_depart=2.5), "must be a whole number"),
        ("stated-departure", lambda day: first_car(day).update(charge_kw=0.1), "vehicles[0]: its charger cannot keep"),
        ("stated-departure", lambda day: day.pop("unmet_price"), "Give the day an unmet_price"),
        ("full-bill", lambda day: day["carbon_kg_per_kwh"].__setitem__(1, -1), "carbon_kg_per_kwh[1]: -1"),
        ("full-bill", lambda day: day["microgrids"][0].update(line_limit_kw=[1, 2]), "line_limit_kw: its length"),
        ("full-bill", lambda day: day["microgrids"][0].update(line_limit_kw="9"), "line_limit_kw: expected a number"),
    ],
)
def test_a_fault_is_refused_with_its_step_or_car(name, spoil, message):
    content = json.loads((CASES / f"{name}.json").read_text())
    spoil(content)
    with pytest.raises(InputError, match=re.escape(message)):
        Day.from_dict(content)
