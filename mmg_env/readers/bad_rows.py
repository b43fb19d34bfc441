"""Rows that cannot be used. A few are skipped and reported, and more show that the file is misunderstood."""

from collections.abc import Sequence

import numpy as np

from mmg_env.errors import InputError
from mmg_env.support.arrays import Bools

FEW_SHARE = 0.1  # of a file's rows
SKIP_CAUSE = "a fault"
_MOST_REPORTED = 3


class BadRows:
    """The faults found in a table's rows so far. Rows are counted from 0, in the order in which they were read.

    Args:
        lines: The line number of each row.

    Attributes:
        lines: Those line numbers.
        notes: Sentences for the user on anything else that was left out or assumed.
    """

    def __init__(self, lines: Sequence[int]) -> None:
        self.lines = lines
        self.notes: list[str] = []
        self._faults: dict[int, str] = {}

    def add(self, row: int, fault: str) -> None:
        """Note a row's fault. Only its first counts.

        Args:
            row: The row's index.
            fault: The cause and the remedy, as they follow `line 7: ` in a message.

        Raises:
            InputError: The bad rows are now more than a few. The message is that of the first.
        """
        self._faults.setdefault(row, fault)
        if not self.has_room_for(0):
            raise InputError(self._messages()[0])

    def has_room_for(self, count: int) -> bool:
        """Whether the bad rows would still be few with so many more."""
        return len(self._faults) + count <= FEW_SHARE * len(self.lines)

    def mask(self) -> Bools:
        """Which rows have a fault, (rows,)."""
        is_bad = np.zeros(len(self.lines), np.bool_)
        is_bad[list(self._faults)] = True
        return is_bad

    def remarks(self) -> list[str]:
        """Sentences for the user on the first few faults, and the notes."""
        return [f"Skipped {message}" for message in self._messages()] + self.notes

    def _messages(self) -> list[str]:
        return [f"line {self.lines[row]}: {self._faults[row]}" for row in sorted(self._faults)[:_MOST_REPORTED]]
