"""Finished work by its key, in one SQLite file. Each entry is committed as it comes, so a kill loses none."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mmg_env import InputError

FORMAT = 1
CACHE_FILE = "cache.sqlite"
_APPLICATION_ID = int.from_bytes(b"mmg1")


class Store:
    """The cache of finished work. Use it in a `with` block, which closes it.

    Args:
        path: Its file, which is made with the first entry. Without one, it lasts as long as the object.

    Raises:
        InputError: If the file is damaged, or another program or a later release wrote it.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None
        if path is None:
            self._connection = self._opened(":memory:")
        elif path.exists():
            with self._explained():
                self._connection = self._opened(path)

    def get(self, key: str) -> Any:
        """Look an entry up.

        Args:
            key: A digest of all that decides the entry.

        Returns:
            Its value as JSON gives it back, or None if there is none.

        Raises:
            InputError: If the file cannot be read.
        """
        if self._connection is None:
            return None
        with self._explained():
            row = self._connection.execute("SELECT value FROM work WHERE key = ?", (key,)).fetchone()
            return json.loads(row[0]) if row else None

    def put(self, key: str, value: Any) -> None:
        """Add or replace an entry, and commit it.

        Args:
            key: A digest of all that decides the entry.
            value: Anything that JSON can hold.

        Raises:
            InputError: If the file cannot be written.
        """
        with self._explained():
            if self._connection is None:
                assert self._path
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._connection = self._opened(self._path)
            self._connection.execute("INSERT OR REPLACE INTO work VALUES (?, ?)", (key, json.dumps(value)))

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()

    @staticmethod
    def _opened(path: Path | str) -> sqlite3.Connection:
        connection = sqlite3.connect(path, isolation_level=None, timeout=60)
        application_id = connection.execute("PRAGMA application_id").fetchone()[0]
        file_format = connection.execute("PRAGMA user_version").fetchone()[0]
        is_empty = not connection.execute("SELECT 1 FROM sqlite_master").fetchone()
        if is_empty:
            connection.executescript(
                f"BEGIN IMMEDIATE; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
                "CREATE TABLE IF NOT EXISTS work (key TEXT PRIMARY KEY, value TEXT); COMMIT"
            )
        elif application_id != _APPLICATION_ID or file_format != FORMAT:
            connection.close()
            raise sqlite3.DatabaseError("another program or a later release wrote it")
        return connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, ValueError) as error:
            raise InputError(
                f"{self._path}: cannot use it for finished work ({error}). Move it away, or choose another place."
            ) from None
