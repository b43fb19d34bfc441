"""The limits that every day keeps, whether it was read, drawn or built in Python, and the checks that share them."""

from typing import Any

import numpy as np

from mmg_env.errors import InputError
from mmg_env.support.arrays import Floats

MAX_VEHICLES = 250_000
MAX_STEPS = 2_500
MAX_MICROGRIDS = 10_000
MAX_MAGNITUDE = 1e9  # beyond this the solver's tolerances mean nothing


def check_size(kind: str, count: int, limit: int) -> None:
    """Refuse a day that is too large.

    Args:
        kind: What was counted, such as `steps`.
        count: How many the day has.
        limit: How many it may have.

    Raises:
        InputError: If the count is past the limit.
    """
    if count > limit:
        raise InputError(f"the day has {count:,} {kind}, past the limit of {limit:,}. Split it into smaller days.")


def check_series(place: str, values: Floats) -> None:
    """Refuse a series that holds NaN or a huge number.

    Args:
        place: The series' place in its file, with a `{}` for each axis but the last.
        values: The series, with the steps on its last axis.

    Raises:
        InputError: With the place of the first such value.
    """
    usable = np.abs(values) <= MAX_MAGNITUDE
    if usable.all():
        return
    index = np.argwhere(~usable)[0]
    full_place = (place + "[{}]").format(*index)
    raise InputError(
        f"{full_place}: {values[tuple(index)]:g} is not a finite number "
        f"within {MAX_MAGNITUDE:g} of zero. Check the value and its unit."
    )


def freeze_field(owner: object, name: str, dtype: type) -> None:
    """Replace a field of a frozen dataclass by a read-only copy as an array.

    Args:
        owner: The dataclass.
        name: The field.
        dtype: The array's type.

    Raises:
        InputError: If the field is not an array of numbers.
    """
    try:
        array: Any = np.array(getattr(owner, name), dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers, with rows of equal length.") from None
    array.flags.writeable = False
    object.__setattr__(owner, name, array)
