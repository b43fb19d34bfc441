"""Charging records in the layouts that operators export."""

import pytest

from mmg_env.readers.charging import read_records
from mmg_env.readers.hints import Hints


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "records.csv"
        path.write_bytes(content.encode())
        return read_records(path, Hints())

    return read


@pytest.mark.parametrize(
    "content",
    [
        "id;Plug-in;Plug-out;Energy (kWh)\n1;30.01.2024 18:00;31.01.2024 07:30;12,5\n",
        "disconnectTime,connectionTime,doneChargingTime,kWhDelivered\n"
        "2024-01-31 07:30,2024-01-30 18:00,2024-01-30 21:00,12.5\n",
        "Start Date,Start Time,End Date,End Time,Duration,Wh\n1/30/2024,6:00 PM,1/31/2024,7:30 AM,13:30,12500\n",
        "id,start,stop,kWh\n1,45321.75,45322.3125,12.5\n",
        "Date\tArrived\tLeft\tkWh\n30 Jan 2024\t18:00\t07:30\t12.5\n",
    ],
)
def test_charging_records_are_read_in_each_layout(read, content):
    records = read(content)
    summary = records.summary()
    assert (summary["first"], summary["median_stay_hours"], summary["mean"]) == ("2024-01-30T18:00:00", 13.5, 12.5)


def test_unusable_records_are_counted_by_their_cause(read):
    rows = ["18:00,2024-01-30 19:00,4", "18:00,NA,4", "18:00,2024-01-30 18:00,4", "18:00,2024-01-30 19:00,-1"]
    content = "start,stop,kWh\n" + "\n".join(f"2024-01-30 {row}" for row in [*rows, "9:00,2024-02-01 9:00,"])
    causes = "no plug-out", "a plug-out not after the plug-in", "no energy", "a negative energy"
    assert read(content).skipped == dict.fromkeys(causes, 1)
