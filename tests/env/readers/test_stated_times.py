"""Stated departures and stays in charging records, and the units of carbon."""

import numpy as np
import pytest

from mmg_env import InputError
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series
from support import close_to

REAL = "2024-01-30 18:00,2024-01-31 07:30,12.5"


@pytest.fixture
def read(tmp_path):
    def read(header, *cells, real=REAL, **hints):
        path = tmp_path / "records.csv"
        path.write_text(f"Arrival,Departure,kWh,{header}\n" + "".join(f"{real},{cell}\n" for cell in cells), "utf-8")
        return read_records(path, Hints(**hints))

    return read


def stated_hours(records):
    return ((records.stated.departure_s - records.plug_in_s) / 3600).tolist()


@pytest.mark.parametrize(
    ("header", "cell", "hints"),
    [
        ("Planned departure", "2024-01-31 08:30", {}),
        ("requestedDeparture,minutesAvailable,kWhRequested", "2024-01-31 08:30,1,40", {}),
        ("Geplante Abfahrt", "31.01.2024 08:30", {}),
        ("Ready by", "8:30 AM", {}),
        ("Expected departure date,Expected departure time", "2024-01-31,08:30", {}),
        ("Requested departure (UTC)", "2024-01-31 07:30", {"timezone": "Europe/Berlin"}),
        ("Told us", "2024-01-31 08:30", {"stated_departure": "told"}),
        ("Departure in app", "2024-01-31 08:30", {"stated_departure": "app"}),
        ("minutesAvailable", "870", {}),
        ("Driver's planned stay (h)", "14.5", {}),
        ("Planned stay", "14:30", {}),
        ("Planned stay", "870 min", {}),
        ("Dwell", "52200", {"stated_stay": "dwell", "stay_unit": "seconds"}),
    ],
)
def test_a_stated_departure_is_read_in_each_form(read, header, cell, hints):
    summary = read(header, cell, **hints).summary()
    assert (summary["median_stay_hours"], summary["mean"]) == (13.5, 12.5)
    assert (summary["median_stated_stay_hours"], summary["mean_absolute_error_hours"]) == (14.5, 1)
    assert (summary["share_leaving_early"], summary["repaired"]) == (1, 0)


def test_the_real_times_settle_the_order_of_a_stated_date(read):
    assert stated_hours(read("Planned departure", "02/01/2024 08:00", real="01/31/2024 18:00,02/01/2024 07:00,5")) == [
        14
    ]


def test_a_stated_departure_may_be_a_day_number(tmp_path):
    path = tmp_path / "records.csv"
    path.write_text("start,stop,kWh,Planned departure\n45321.75,45322.3125,5,45322.25\n")
    assert stated_hours(read_records(path, Hints())) == [12]


def test_an_unusable_one_gets_the_median_stay_and_not_the_real_one(read):
    records = read("Minutes available", *[60, 120, 600] * 4, "", "soon", 0, -5, 1e6)
    assert stated_hours(records)[-5:] == [2] * 5
    assert list(records.stated.repaired.values()) == [2, 2, 1]
    assert not records.skipped


@pytest.mark.parametrize(
    ("header", "cell", "question"),
    [
        ("Planned stay", "8", "--stay-unit"),
        ("Planned departure (h)", "8", "--stated-stay"),
        ("Planned departure,Requested departure", "08:00,09:00", "several columns"),
        ("Planned departure", "", "no record"),
        ("Planned stay (h)", "all day", "line 2"),
    ],
)
def test_a_doubtful_column_is_asked_about_and_spoils_nothing_else(read, header, cell, question):
    records = read(header, cell)
    assert records.stated is None
    assert question in records.remarks()[-1]
    assert records.energy_kwh.tolist() == [12.5]
    assert read(header, cell, stated_departure="none").remarks() == []


def test_a_column_that_was_named_must_be_usable(read):
    with pytest.raises(InputError, match="--stay-unit"):
        read("Dwell", "8", stated_stay="dwell")


@pytest.mark.parametrize("header", ["Duration (min)", "Estimated charging duration (min)", "Requested power"])
def test_other_columns_are_no_statement(read, header):
    records = read(header, "90")
    assert (records.stated, records.stated_fault) == (None, None)


@pytest.fixture
def carbon(tmp_path):
    def carbon(header, value, **hints):
        path = tmp_path / "carbon.csv"
        rows = "".join(f"2024-01-30 0{hour}:00,{value},40\n" for hour in range(3))
        path.write_text(f"time,{header},Low carbon share\n{rows}", "utf-8")
        return read_series(path, "carbon", Hints(**hints))

    return carbon


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Carbon Intensity gCO₂eq/kWh (direct)", 400),
        ("co2_g_per_kwh", 400),
        ("Intensity (g CO2-eq/kWh)", 400),
        ("kgCO2e/kWh", 0.4),
        ("Emissions [kg/MWh]", 400),
        ("tCO2/MWh", 0.4),
        ("MOER (lbs/MWh)", 881.849),
    ],
)
def test_carbon_is_brought_to_kg_per_kwh(carbon, header, value):
    series = carbon(header, value)
    assert series.intervals.values * series.unit.factor == close_to(np.full(3, 0.4))


@pytest.mark.parametrize("header", ["CO2", "CO2 (tons/MWh)", "CO2 (EUR/MWh)", "CO2 (mg/kWh)"])
def test_carbon_without_a_known_unit_is_asked_about(carbon, header):
    assert "gCO2eq/kWh" in carbon(header, 400, column="CO2").summary()["notes"][0]
    assert carbon(header, 400, column="CO2", unit="g/kWh").unit.factor == 1e-3
