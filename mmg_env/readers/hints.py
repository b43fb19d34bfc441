"""What a user can say about a file that the file leaves open."""

from typing import Literal

from pydantic import Field

from mmg_env.support.schema import Strict

MAX_GAP_HOURS = 3.0


class Hints(Strict):
    """Each is an option of `mmg read`, and a key beside `file` in a site. docs/reading.md explains them."""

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
