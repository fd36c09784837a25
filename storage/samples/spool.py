"""A file for polled readings that cannot go into the store yet, so that a crash does not take them.

It is written only while the store is busy, and is empty otherwise.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any


class Spool:
    """It is a second line of defence, so a full disk does not make it fail."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "polls.spool"
        self._is_empty = not self._path.exists()

    def append(self, readings: Sequence[Sequence[Any]]) -> None:
        self._is_empty = False
        with suppress(OSError), self._path.open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps(readings)}")
            file.flush()
            os.fsync(file.fileno())

    def read(self) -> Iterator[list[Any]]:
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for line in file:
                with suppress(ValueError):  # a line that a crash cut short
                    yield from json.loads(line)

    def clear(self) -> None:
        if not self._is_empty:
            self._path.unlink(missing_ok=True)
            self._is_empty = True
