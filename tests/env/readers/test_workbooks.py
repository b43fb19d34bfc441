"""Workbooks in the 1904 date system, and formulas that no spreadsheet program has calculated."""

import datetime as dt

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from mmg_env import InputError
from mmg_env.readers.hints import Hints
from mmg_env.readers.series import read_series

HOURS = [dt.datetime(2024, 1, 15, hour) for hour in range(1, 5)]


@pytest.fixture
def read(tmp_path):
    def read(*columns, epoch=WINDOWS_EPOCH, time_format=None):
        book = openpyxl.Workbook()
        book.epoch = epoch
        book.active.append(["time", "load (kW)", "other"][: len(columns)])
        for row in zip(*columns, strict=True):
            book.active.append(row)
            if time_format:
                book.active.cell(book.active.max_row, 1).number_format = time_format
        book.active["E3"].number_format = "0.00"  # stored, but empty and no formula
        book.save(tmp_path / "book.xlsx")
        return read_series(tmp_path / "book.xlsx", "load", Hints()).summary()

    return read


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_day_numbers_and_the_end_of_the_day_follow_the_date_system(read, epoch):
    day_numbers = [(time - epoch) / dt.timedelta(days=1) for time in HOURS]
    for times in (HOURS, day_numbers):
        assert read(times, [1, 2, 3, 4], epoch=epoch)["first"] == "2024-01-15T01:00:00"
    profile = read([0.25, 0.5, 0.75, 1], [1, 2, 3, 4], epoch=epoch, time_format="h:mm")
    assert (profile["rows"], profile["step_minutes"]) == (4, 360)


@pytest.mark.parametrize(
    "columns",
    [
        (HOURS, ["=1+1"] * 4),
        (HOURS, ["=C2*2"] * 4, [1, 2, 3, 4]),
        (HOURS, [1, 2, "=1+2", 4]),
        ([HOURS[0], *["=A2+1/24"] * 3], [1, 2, 3, 4]),
    ],
)
def test_formulas_without_results_are_named(read, columns):
    with pytest.raises(InputError, match=r"formula without a result.*spreadsheet program"):
        read(*columns)


def test_formulas_in_an_unused_column_do_no_harm(read):
    assert read(HOURS, [1, 2, 3, 4], ["=B2*2"] * 4)["mean"] == 2.5
