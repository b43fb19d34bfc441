"""Files as people have them. Each form must give the right value, or an error that names its option."""

import datetime as dt
import json
import os

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmg_env import InputError
from mmg_env.readers.cells import MAX_FILE_BYTES
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series

VALUES = [1234.5, -2.25, 0.0, 17.0]
HOURS = [dt.datetime(2024, 1, 30, 22) + dt.timedelta(hours=hour) for hour in range(4)]


def text(header="time,load_kw", row="{t:%Y-%m-%d %H:%M},{v}", number=str, times=HOURS, values=VALUES):
    end = dt.timedelta(hours=1)
    rows = [row.format(t=t, e=t + end, v=number(v)) for t, v in zip(times, values, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def read(content, kind="load", **hints):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, kind, Hints(**hints))

    return read


def timed(pattern):
    return text("time;load_kw", pattern + ";{v}")


SAME_SERIES = {
    **{name: text("Zeit,Last März [kW]").encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{repr(end): text().replace("\n", end) for end in ("\r\n", "\r")},
    **{repr(mark): text().replace(",", mark) for mark in ";\t|"},
    "spaces between cells": text("time   load_kw", "{t:%Y-%m-%d} {t:%H:%M}  {v}").replace("time", "date time"),
    "Excel's first line": "sep=;\n" + text().replace(",", ";"),
    "case and stray spaces": text(" TIME , LOAD (KW) ", " {t:%Y-%m-%d  %H:%M} , {v} "),
    "quotes": text('"time","load, kW"', '"{t}","{v}"', german),
    "decimal commas": text("time;load_kw", "{t};{v}", german),
    "thousands commas": text("time;load_kw", "{t};{v}", "{:,.2f}".format),
    "thousands spaces": text("time;load_kw", "{t};{v}", lambda v: german(v).replace(".", "\N{NO-BREAK SPACE}")),
    "thousands apostrophes": text(number=lambda v: f"{v:,.2f}".replace(",", "'")),
    "a typeset minus": text(number=lambda v: str(v).replace("-", "\N{MINUS SIGN}")),
    "brackets for a minus": text(number=lambda v: f"({-v})" if v < 0 else v),
    "full-width digits": text(number=lambda v: "".join(chr(ord(sign) + 0xFEE0) for sign in str(v))),
    "exponents": text(number="{:E}".format),
    "units in the cells": text("time,load", "{t},{v} kW"),
    "a title": "Load at the depot\nExported,2024-02-03 10:00\n\n" + text(),
    "metadata with numbers": "latitude,longitude,created\n52.5,13.4,2024-02-03\n\n" + text(),
    "a padded title": "Depot;;\n;;\n" + text("time;load_kw;note", "{t};{v};"),
    "comments": "# from the meter\n# in Berlin, 2024\n" + text(),
    "two header rows": text("time,load\n,kW"),
    "empty rows": text().replace("\n", "\n\n,\n"),
    "ragged rows": text("time,load_kw,note").replace("17.0", "17.0,checked,twice"),
    "a line of totals": text() + "Total,1249.25\n",
    "an index column": text(",id,time,load_kw", "0,7,{t},{v}"),
    "newest first": text(times=HOURS[::-1], values=VALUES[::-1]),
    "a repeated row": text(times=[*HOURS, HOURS[1]], values=[*VALUES, VALUES[1]]),
    **{
        pattern: timed(f"{{t:{pattern}}}")
        for pattern in (
            *("%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S.000", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d/%m/%Y %H:%M"),
            *("%m/%d/%Y %I:%M %p", "%m/%d/%y %I %p", "%d-%b-%Y %H:%M", "%b %d, %Y %I:%M %p", "%d %B %Y %H:%M"),
            *("%a, %d %b %Y %H:%M:%S", "%d.%m.%Y %H Uhr", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d:%H%M", "%Y%m%dT%H%M%S"),
        )
    },
    "date and time apart": text("date;time;load_kw", "{t:%d.%m.%Y};{t:%H:%M};{v}"),
    "a date only where it changes": "date,time,kW\n30.1.2024,22:00,1234.5\n,23:00,-2.25\n31.1.2024,0:00,0\n,1:00,17\n",
    "date, start and end": text("Date;Start;End;load_kw", "{t:%d.%m.%Y};{t:%I:%M %p};{e:%I:%M %p};{v}"),
    "hours from 1": "date,hour,kW\n2024-01-30,23,1234.5\n2024-01-30,24,-2.25\n2024-01-31,1,0\n2024-01-31,2,17\n",
    "year, month, day and hour": text("YEAR,MO,DY,HR,load_kw", "{t:%Y,%m,%d,%H},{v}"),
    "an interval in a cell": timed("{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}"),
    "an interval of clock times": text("date;time;load_kw", "{t:%d.%m.%Y};{t:%H:%M}-{e:%H:%M};{v}"),
    "a date with such an interval": timed("{t:%Y-%m-%d %H:%M}-{e:%H:%M}"),
    "only the interval's end": text("interval end,load_kw", "{e},{v}"),
    "00:00 for 24:00": text().replace("2024-01-31 00:00", "2024-01-30 00:00"),
    "ranges of hours": text("Date;Hours;kW", "{t:%d-%m-%Y};{t:%H} - {e:%H};{v}"),
    "a column of units": text("time,value,unit", "{t},{v},kW"),
    "24:00": text().replace("2024-01-31 00:00", "2024-01-30 24:00"),
    "Excel's day numbers": "time,load_kw\n"
    + "".join(f"{45321 + (22 + n) / 24:.6f},{v}\n" for n, v in enumerate(VALUES)),
}


@pytest.mark.parametrize("form", SAME_SERIES)
def test_each_form_gives_the_same_series(read, form):
    series = read(SAME_SERIES[form])
    summary = series.summary()
    assert series.intervals.values.tolist() == VALUES
    assert (summary["first"], summary["last"]) == ("2024-01-30T22:00:00", "2024-01-31T01:00:00")
    assert (summary["unit"], summary["step_minutes"]) == ("kW", 60)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (timed("{t:%Y-%m-%dT%H:%M}Z"), "2024-01-30T23:00:00+01:00"),
        (timed("{t}-05:00"), "2024-01-31T04:00:00+01:00"),
        (timed("{t} +0530"), "2024-01-30T17:30:00+01:00"),
        (timed("{t} CET"), "2024-01-30T22:00:00+01:00"),
        ("Times are in UTC\n" + text(), "2024-01-30T23:00:00+01:00"),
        ("Exported 2024-02-03 10:00 UTC\n" + text(), "2024-01-30T22:00:00+01:00"),
        ("utc_offset_seconds,timezone\n0,GMT\n\n" + text(), "2024-01-30T23:00:00+01:00"),
        (text("MTU (EET/EEST),load_kw"), "2024-01-30T21:00:00+01:00"),
        (text("MTU (UTC),load_kw"), "2024-01-30T23:00:00+01:00"),
        ("time,kW\n1706652000,1\n1706655600,2\n", "2024-01-30T23:00:00+01:00"),
        (text(), "2024-01-30T22:00:00+01:00"),
    ],
)
def test_offsets_are_brought_to_the_local_clock(read, content, first):
    assert read(content, timezone="Europe/Berlin").summary()["first"] == first


@pytest.mark.parametrize("timezone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(("date", "hours"), [("31.03", [0, 1, 3, 4, 5]), ("27.10", [0, 1, 2, 2, 3, 4])])
@pytest.mark.parametrize("minutes", [[0], [0, 15, 30, 45]])
def test_local_time_runs_on_across_both_clock_changes(read, timezone, date, hours, minutes):
    times = [f"{date}.2024 {hour:02d}:{minute:02d}" for hour in hours for minute in minutes]
    series = read(
        text(row="{v}", number=str, times=HOURS[:1] * len(times), values=[f"{t},{n}" for n, t in enumerate(times)]),
        timezone=timezone,
    )
    assert series.intervals.values.tolist() == list(range(len(times)))
    assert set(np.diff(series.intervals.start_s)) == {3600 / len(minutes)}


def test_an_empty_row_for_the_hour_that_spring_skips_is_no_gap(read):
    rows = [f'"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00","{"" if h == 2 else h}","EUR"' for h in range(5)]
    content = "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"', *rows])
    summary = read(content, "price").summary()
    assert [summary[key] for key in ("rows", "mean", "skipped", "filled_hours")] == [4, 2, 1, 0]


@pytest.mark.parametrize("mark", ["", "-", "NA", "n/a", "n/e", "NaN", "null", "#N/A", "?", "-999", "\N{EN DASH}"])
def test_a_missing_value_is_skipped_filled_and_reported(read, mark):
    series = read(text(values=[1, 2, mark, 8]))
    assert [series.summary()[key] for key in ("rows", "skipped", "filled_hours")] == [3, 1, 1]
    edges_s = series.intervals.start_s[0] + 3600 * np.arange(5)
    assert series.intervals.means(edges_s, 3600) == pytest.approx([1, 2, 5, 8])
    assert np.isnan(series.intervals.means(edges_s, 3599)).tolist() == [False, False, True, False]


@pytest.mark.parametrize(("date", "hours"), [("20240331", 23), ("20241027", 25)])
def test_hours_numbered_through_a_clock_change_end_at_23(read, date, hours):
    rows = [f"{int(date) - 1};{n + 1};5" for n in range(24)] + [f"{date};{n + 1};5" for n in range(hours)]
    summary = read("\n".join(["Data;Ora;EUR/MWh", *rows]), "price").summary()
    assert (summary["rows"], summary["last"][11:], summary["filled_hours"]) == (24 + hours, "23:00:00", 0)


@pytest.mark.parametrize(
    "content", ["From,To,kW\n06:00,22:00,30\n22:00,06:00,18", "time,kW\n06:00-22:00,30\n22:00-06:00,18"]
)
def test_a_profiles_rows_may_differ_in_length(read, content):
    series = read(content)
    assert (series.intervals.duration_s.tolist(), series.summary()["mean"]) == ([16 * 3600, 8 * 3600], 26)


@pytest.mark.parametrize(
    "content",
    [
        "Hour,kW\n" + "".join(f"{hour + 1},{hour}\n" for hour in range(24)),
        "Date," + ",".join(f"{hour}:00" for hour in range(24)) + "\n2024-01-30," + ",".join(map(str, range(24))),
    ],
    ids=["by the hour's number", "a column for each hour"],
)
def test_a_day_is_read_without_a_column_of_clock_times(read, content):
    series = read(content)
    assert (series.intervals.values.tolist(), series.summary()["first"][-8:]) == (list(range(24)), "00:00:00")


def test_a_meters_running_total_is_not_taken_for_a_load(read):
    content = text("time,kWh", times=[HOURS[0] + dt.timedelta(hours=n) for n in range(20)], values=range(9000, 9040, 2))
    with pytest.raises(InputError, match="--energy total"):
        read(content)
    assert read(content, energy="total").intervals.values.tolist() == [2] * 19


def test_merged_header_cells_name_each_column_below_them(read):
    content = text("Time,House A,,House B,\n,Load (kW),PV (kW),Load (kW),PV (kW)", "{t},0,0,0,{v}")
    assert read(content, "solar", column="house b pv").intervals.values.tolist() == VALUES


def test_an_impossible_wind_speed_is_missing_or_refused(read):
    assert read(text("time,m/s", values=[4, 999.9, 6, 5]), "wind").summary()["mean"] == 5
    with pytest.raises(InputError, match="line 2: no wind blows at 1234"):
        read(text("time,m/s"), "wind")


def test_a_long_gap_stays_open(read):
    times = [*HOURS, *(time + dt.timedelta(hours=9) for time in HOURS)]
    summary = read(text(times=times, values=VALUES * 2)).summary()
    assert (summary["filled_hours"], summary["unfilled_hours"]) == (0, 5)
    assert "after 2024-01-31T01:00:00" in summary["notes"][0]
    assert read(text(times=times, values=VALUES * 2), max_gap_hours=5).summary()["filled_hours"] == 5


def test_a_change_of_resolution_is_no_gap(read):
    times = [HOURS[0] + dt.timedelta(minutes=m) for m in (*range(0, 1440, 60), *range(1440, 2880, 15))]
    assert read(text(times=times, values=[1] * 120)).intervals.duration_s.tolist() == [3600] * 24 + [900] * 96


@pytest.mark.parametrize(
    ("kind", "header", "unit", "quantity", "factor"),
    [
        ("price", "DE [€/MWh]", "EUR/MWh", "price", 1e-3),
        ("price", "Preis (ct/kWh)", "ct/kWh", "price", 0.01),
        ("price", "price_eur_per_mwh", "EUR/MWh", "price", 1e-3),
        ("price", "price_usd_kwh", "USD/kWh", "price", 1),
        ("price", "price per kWh", "/kWh", "price", 1),
        ("load", "P (W)", "W", "power", 1e-3),
        ("load", "LOAD_MW", "MW", "power", 1e3),
        ("load", "Netzlast [MWh] Originalauflösungen", "MWh", "energy", 1e3),
        ("load", "Wh", "Wh", "energy", 1e-3),
        ("wind", "wind_speed_100m (km/h)", "km/h", "speed", 1 / 3.6),
        ("wind", "Wind m/s", "m/s", "speed", 1),
        ("wind", "Wind Onshore [MW]", "MW", "power", 1e3),
    ],
)
def test_units_come_from_the_header_or_the_option(read, kind, header, unit, quantity, factor):
    for series in (
        read(text(f"time,{header}", values=range(4)), kind),
        read(text("time,x", values=range(4)), kind, unit=unit),
    ):
        assert series.unit[:3] == (unit, quantity, pytest.approx(factor))
    assert read(text("time,x"), kind).unit is None


TWO_PRICES = text("time;France [€/MWh];Germany [€/MWh];load [MW]", "{t};0;{v};0")
MARCH = [dt.datetime(2024, 3, 4, hour) for hour in range(4)]


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        (text(row="{t:%d/%m/%Y %H:%M},{v}", times=MARCH), "line 2.*--date-order", {"date_order": "day-first"}),
        (TWO_PRICES.replace("€/MWh", "MW").replace("load", "Italy"), "'France.*--column", {"column": "GERM"}),
        ("time;kW\n2024-03-04 00:00;1.234\n2024-03-04 01:00;17\n", "line 2.*--decimal", {"decimal": "point"}),
        (text("local,utc,kW", "{t},{e},{v}"), "--time-column", {"time_column": "loc"}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, settled):
    with pytest.raises(InputError, match=message):
        read(content)
    summary = read(content, **settled).summary()
    assert summary["first"][:10] in ("2024-03-04", "2024-01-30")
    assert summary["mean"] in (pytest.approx(np.mean(VALUES)), pytest.approx(9.117))


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n1,2\n", {}, "has a time and a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "old or locked Excel"),
        (b"PK\x03\x04" + bytes(99), {}, "no readable xlsx"),
        (text(values=[1, 2, "l7", 4]), {}, "line 4: 'l7' is not a number"),
        (text(values=["about 1", 2, 3, 4]), {}, "line 2: 'about 1' is not a number"),
        (text().replace("01-30 22", "01-32 22"), {}, "line 2: '2024-01-32 22:00' is not a date"),
        (text(values=[1, 2, "1e999", 4]), {}, "line 4: '1e999' is too large"),
        (text(values=[1, 2, "3,5", 4]), {}, "line 4: it has more cells"),
        (text(values=["1 kW", "2 MW", 3, 4]), {}, "line 3: '2 MW' is not in 'kW'"),
        (text().replace("01-31 00", "02-31 00"), {}, "line 4: '2024-02-31 00:00' is not a date"),
        (text(times=[*HOURS[:3], HOURS[1]]), {}, "lines 3 and 5 give two values"),
        (text(times=[dt.datetime(2024, 3, 31, h) for h in range(4)]), {"timezone": "CET"}, "line 4: clocks.*skip"),
        (text(), {"timezone": "Berlin"}, "unknown time zone"),
        (text(), {"unit": "EUR/MWh"}, "not a unit of load"),
        (text(), {"encoding": "ansi-ish"}, "unknown encoding"),
        (TWO_PRICES, {"column": "Spain"}, "fits none of"),
        (TWO_PRICES, {"column": "MWh"}, "fits 'France.*'Germany"),
        (timed("{t:%d/%m/%Y %H:%M}"), {"date_order": "month-first"}, "line 2.* is no date with"),
    ],
)
def test_a_bad_file_is_named_with_its_place_and_cause(read, content, hints, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(content, **hints)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    path.touch()
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_series(path, "load", Hints())


def test_a_workbook_is_read_with_its_own_dates_and_numbers(tmp_path):
    book = openpyxl.Workbook()
    path = tmp_path / "data.xlsx"
    book.active.append(["Read me"])
    for name in ("stamps", "apart"):
        sheet = book.create_sheet(name)
        sheet.append(["Depot"])
        sheet.append(["date", "time", "load (kW)"] if name == "apart" else ["time", "load (kW)"])
        for time, value in zip(HOURS, [1.234, "2,5", None, 17], strict=True):
            sheet.append([time.date(), time.time(), value] if name == "apart" else [time, value])
        book.save(path)
        series = read_series(path, "load", Hints(sheet="apart" if name == "apart" else None))
        assert (series.intervals.values.tolist(), series.summary()["last"]) == ([1.234, 2.5, 17], "2024-01-31T01:00:00")
    with pytest.raises(InputError, match=r"'stamps', 'apart'.*--sheet"):
        read_series(path, "load", Hints())


@given(
    st.sampled_from(sorted(SAME_SERIES)),
    st.integers(0, 200),
    st.integers(0, 9),
    st.text('0123456789,;.:- \n"T', max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, form, place, removed, inserted):
    content = SAME_SERIES[form] if isinstance(SAME_SERIES[form], bytes) else SAME_SERIES[form].encode()
    place %= len(content)
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content[:place] + inserted.encode() + content[place + removed :])
    for reader in (lambda: read_series(path, "load", Hints()), lambda: read_records(path, Hints())):
        try:
            assert json.dumps(reader().summary(), allow_nan=False)
        except InputError as error:
            assert str(error).startswith(str(path))
