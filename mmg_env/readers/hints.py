"""What a user can say about a file that the file leaves open."""

from typing import Literal

from pydantic import Field

from mmg_env.support.schema import Strict

MAX_GAP_HOURS = 3.0


class Hints(Strict):
    """The options of `mmg read`, which are also the keys beside `file` in a site. None leaves it to the file.

    Attributes:
        column: A unique part of the header of the values.
        time_column: The same for a series' times.
        plug_in: The same for the plug-in times of charging records.
        plug_out: The same for their plug-out times.
        unit: The values' unit, such as `EUR/MWh`. It overrides the file's.
        timezone: The local clock, such as `Europe/Berlin`, `UTC` or `+01:00`.
        date_order: How to read a date such as `03/04/2024`.
        decimal: The decimal mark.
        stamps: Whether a time is the start or the end of its interval.
        energy: Whether an energy is its interval's, or a meter's running total.
        sheet: The name of a workbook's sheet.
        encoding: The encoding of a text file.
        max_gap_hours: The longest gap in a series that is filled with a straight line.
    """

    column: str | None = None
    time_column: str | None = None
    plug_in: str | None = None
    plug_out: str | None = None
    unit: str | None = None
    timezone: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stamps: Literal["start", "end"] | None = None
    energy: Literal["interval", "total"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    max_gap_hours: float = Field(default=MAX_GAP_HOURS, ge=0, le=24 * 7)
