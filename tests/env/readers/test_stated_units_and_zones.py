"""What a file says about its unit and its clock is applied or asked about, and never passed over."""

import pytest

from mmg_env import InputError
from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series
from mmg_env.tasks.loading import get_task


@pytest.fixture
def read(tmp_path):
    def read(header, kind="load", **hints):
        path = tmp_path / "data.csv"
        path.write_text(f"{header}\n2024-07-30 12:00,10\n2024-07-30 12:15,10\n", encoding="utf-8")
        return read_series(path, kind, Hints(**hints))

    return read


@pytest.mark.parametrize("unit", ["k Wh", "kW h", "kW·h", "kW-hr", "k W h", "KW.H"])
def test_a_kilowatt_hour_may_be_written_apart(read, unit):
    assert read(f"time,Load ({unit})").unit[:3] == ("kWh", "energy", 1)


@pytest.mark.parametrize(
    ("kind", "header", "factor"),
    [
        ("load", "Load (k W)", 1),
        ("load", "Load (M W)", 1000),
        ("load", "Meter 1000 (kW)", 1),
        ("solar", "Roof 100 kW", 1),
        *(("price", f"Price ({money}/kWh)", 0.01) for money in ("Rp.", "ct.", "paise", "Eurocent")),
        *(("price", f"Price ({money}/MWh)", 0.001) for money in ("BRL", "US$", "")),
    ],
)
def test_prefixes_and_sub_units_are_applied(read, kind, header, factor):
    assert read(f"time,{header}", kind).unit.factor == pytest.approx(factor)


@pytest.mark.parametrize(
    ("kind", "header"),
    [
        *(("load", f"Load ({unit})") for unit in ("1000 kW", "Tsd. kWh", "kW x 1000", "10^3 kWh", "0.1 kW", "万 kWh")),
        *(("load", header) for header in ("load_1000_kw", "Load in thousands (kWh)", "kWh ('000)")),
        *(("price", f"Price ({money}/kWh)") for money in ("gr", "c€", "GBp", "cents EUR", "0.1 ct")),
    ],
)
def test_a_scale_or_an_unknown_sub_unit_is_asked_about(read, kind, header):
    with pytest.raises(InputError, match="--unit"):
        read(f"time,{header}", kind)
    assert read(f"time,{header}", kind, unit="MWh").unit.text.endswith("MWh")


def test_a_scale_in_the_option_is_not_dropped(read):
    with pytest.raises(InputError, match="MW for 1000 kW"):
        read("time,load", unit="1000 kW")


def test_rp_is_said_to_be_rappen(read):
    assert "Rappen" in read("time,Price (Rp./kWh)", "price").summary()["notes"][0]


@pytest.mark.parametrize(
    ("header", "timezone", "first"),
    [
        *((f"{name},kW", "+02:00", "14:00") for name in ("HourUTC", "UTCStart", "TIMESTAMPUTC")),
        *((f"{name},kW", "UTC", "10:00") for name in ("time_cet", "Zeit (MEZ/MESZ)", "time (Europe/Paris)")),
        ("time (CET),kW", "+01:00", "12:00"),
        ("time (CET/CEST),kW", "+01:00", "11:00"),
        *((f"time ({name}),kW", "UTC", "17:00") for name in ("EST", "CDT", "Eastern Standard Time")),
        *((f"{name},kW", "UTC", "20:00") for name in ("time (PST)", "timestamp_pst")),
        ("time (EST/EDT),kW", "UTC", "16:00"),
        ("time (CST),kW", "America/Chicago", "13:00"),
        ("time (CST),kW", "Asia/Shanghai", "12:00"),
        ("time (LST),kW", "Europe/Berlin", "13:00"),
        ("Est. time,kW", "UTC", "12:00"),
        ("# Time reference: Universal time (UT)\n# time,kW", "+02:00", "14:00"),
        ("Last 7 days (Pacific Time)\n\ntime,kW", "UTC", "19:00"),
        ("Made at 10:15 Pacific Time\n\ntime,kW", "UTC", "12:00"),
        ("Dutch time west,kW", "UTC", "12:00"),
        ("# Time zone: Asia/Tokyo\ntime,kW", "UTC", "03:00"),
        ("Time Zone,Local Time Zone\n-7,-6\n\ntime,kW", "UTC", "19:00"),
        ("utc_offset_seconds,timezone\n19800,Asia/Kolkata\n\ntime,kW", "UTC", "06:30"),
    ],
)
def test_a_stated_zone_is_converted(read, header, timezone, first):
    assert read(header, timezone=timezone).summary()["first"][11:16] == first


@pytest.mark.parametrize("name", ["CST", "XYT"])
def test_a_zone_in_doubt_is_asked_about(read, name):
    with pytest.raises(InputError, match=f"in {name}, which names no single known zone"):
        read(f"time ({name}),kW", timezone="UTC")


@pytest.mark.parametrize("mark", ["c", "p", " ct"])
def test_a_sub_unit_in_the_cells_is_applied_or_asked_about(tmp_path, mark):
    def read(header):
        path = tmp_path / "prices.csv"
        path.write_text(f"time,{header}\n2024-07-30 12:00,12{mark}\n2024-07-30 13:00,14{mark}\n")
        return read_series(path, "price", Hints())

    assert read("price per kWh").unit.factor == pytest.approx(0.01)
    with pytest.raises(InputError, match=r"are marked.*--unit"):
        read("price (EUR/kWh)")


@pytest.mark.parametrize("none", ["9999-12-31 00:00", "1900-01-01 00:00", "31.12.9999", "0001-01-01T00:00:00"])
def test_a_placeholder_for_no_plug_out_is_skipped_and_counted(tmp_path, none):
    path = tmp_path / "records.csv"
    plug_outs = ["2024-01-30 12:00", none, "2024-01-30 13:00"]
    path.write_text("start,end,kWh\n" + "".join(f"2024-01-30 08:00,{time},5\n" for time in plug_outs))
    assert read_records(path, Hints()).skipped == {"no plug-out": 1}


def test_a_site_logs_the_note_on_the_clock(tmp_path, caplog):
    hours = [(day, hour) for day in range(20, 32) for hour in range(24) if (day, hour) != (26, 2)]
    (tmp_path / "load.csv").write_text("time,kW\n" + "".join(f"2023-03-{d} {h:02d}:00,5\n" for d, h in hours))
    site = tmp_path / "site.toml"
    site.write_text('price = 0.3\n[[microgrids]]\nname = "a"\nload = { file = "load.csv" }\n')
    get_task(site)
    assert "load.csv: The clock changes on the dates of Europe/Berlin." in caplog.text
