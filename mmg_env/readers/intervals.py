"""Values that each hold for a span of time: their gaps, and their means over other spans."""

from typing import NamedTuple

import numpy as np

from mmg_env.readers.stamps import DAY_S
from mmg_env.support.arrays import Floats

_REGULAR_RUN = 12  # so many equal distances in a row are a resolution, and no string of gaps


class Intervals(NamedTuple):
    start_s: Floats  # rising
    duration_s: Floats
    values: Floats

    @property
    def gaps_s(self) -> Floats:
        """After each interval but the last."""
        return np.maximum(np.diff(self.start_s) - self.duration_s[:-1], 0.0)

    def daily(self, days: int) -> "Intervals":
        """One day's profile on these days and on those beside them. A value for its 24:00 is the next day's."""
        own = Intervals(*(values[self.start_s < self.start_s[0] + DAY_S] for values in self))
        start_s = (own.start_s + DAY_S * np.arange(-2, days + 1)[:, None]).ravel()
        return Intervals(start_s, np.tile(own.duration_s, days + 3), np.tile(own.values, days + 3))

    def means(self, edges_s: Floats, max_gap_s: float = 0.0) -> Floats:
        """The mean between neighbouring edges on the last axis, which keeps energy. NaN where values are lacking.

        A gap of up to `max_gap_s` is filled with a straight line between its neighbours.
        """
        (start_s, duration_s, values), gaps_s = self, np.append(self.gaps_s, 0.0)
        next_s, next_values = np.append(start_s[1:], start_s[-1] + duration_s[-1]), np.append(values[1:], 0.0)
        end_s = next_s - gaps_s
        area = np.concatenate([[0.0], np.cumsum(values * (end_s - start_s) + (values + next_values) / 2 * gaps_s)])
        open_s = np.concatenate([[0.0], np.cumsum(gaps_s * (gaps_s > max_gap_s))])

        row = (np.searchsorted(start_s, edges_s, side="right") - 1).clip(0)
        held_s, into_gap_s = np.minimum(edges_s, end_s[row]) - start_s[row], np.maximum(edges_s - end_s[row], 0.0)
        slope = (next_values - values)[row] / np.maximum(gaps_s[row], 1e-9)
        area_until = area[row] + values[row] * (held_s + into_gap_s) + slope * into_gap_s**2 / 2 * (gaps_s[row] > 0)
        open_until = open_s[row] + into_gap_s * (gaps_s[row] > max_gap_s)
        inside = (edges_s[..., :-1] >= start_s[0] - 1e-3) & (edges_s[..., 1:] <= end_s[-1] + 1e-3)
        return np.where(inside & (np.diff(open_until) < 1e-3), np.diff(area_until) / np.diff(edges_s), np.nan)


def durations_s(start_s: Floats, written_distances_s: Floats) -> Floats:
    """How long each row holds. A file may change its resolution, as European prices did.

    `written_distances_s` are those between all rows of the file, with or without a value.
    """
    distance_s = np.diff(start_s)
    sizes, counts = np.unique(written_distances_s[written_distances_s > 0], return_counts=True)
    usual_s = sizes[counts.argmax()] if len(sizes) else distance_s.min()
    run = np.cumsum(np.diff(distance_s, prepend=0) != 0)
    regular = (distance_s == usual_s) | ((np.bincount(run)[run] >= _REGULAR_RUN) & np.isin(distance_s, sizes))
    last_regular = np.maximum.accumulate(np.where(regular, np.arange(len(run)), -1))
    resolution_s = np.where(last_regular >= 0, distance_s[last_regular], usual_s)
    return np.append(np.minimum(resolution_s, distance_s), resolution_s[-1])
