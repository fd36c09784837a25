"""Writing a table of history into a file, in the server's process or in one of its own."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from gasledger.config.errors import InputError
from gasledger.service.ledger import Ledger
from gasledger.storage.reading.export import WRITERS
from gasledger.storage.reading.frames import Frames
from gasledger.storage.timeline.drift_history import start_of_newest_checks
from gasledger.storage.timeline.timeline import start_of_newest_analyses
from gasledger.storage.totals.queries import Period, minutes_at_most

Format = Literal["json", "csv", "xlsx", "parquet"]
MOST_ROWS = 3_000_000  # a month of samples at one a second


class TooManyRowsError(InputError):
    def __init__(self, most: int) -> None:
        super().__init__(
            f"that is more than {most:,} rows; ask for a shorter span, or use the command line"
        )


@dataclass(frozen=True)
class Selection:
    table: Literal["volumes", "samples", "analyses", "drift"]
    meter: str | None
    start: int
    end: int
    limit: int | None = None
    period: Period = "gas-day"
    revision: int | None = None
    newest: int | None = None  # of analyses or drift checks, only so many


def write_table(
    ledger: Ledger, selection: Selection, form: Format, path: Path, most: int = MOST_ROWS
) -> None:
    # Closed in this thread whatever happens: until then the frames hold its transaction open.
    with closing(_frames(ledger, selection, most)) as frames, path.open("wb") as file:
        WRITERS[form](_bounded(frames, selection.limit, most), file)


def _frames(ledger: Ledger, chosen: Selection, most: int) -> Generator[pd.DataFrame, None, None]:
    frames, span = Frames(ledger.site, ledger.store), (chosen.start, chosen.end)
    if chosen.table == "volumes":
        if chosen.period == "minute" and _minutes_at_most(ledger, chosen) > max(most, 100_000):
            raise TooManyRowsError(most)  # a meter's minutes are read whole
        yield from frames.volumes(chosen.period, chosen.meter, *span, chosen.revision)
        return
    assert chosen.meter is not None
    if chosen.table == "samples":
        yield from frames.samples(chosen.meter, *span)
    else:
        yield getattr(frames, chosen.table)(chosen.meter, _start(ledger, chosen), chosen.end)


def _start(ledger: Ledger, chosen: Selection) -> int:
    if chosen.newest is None:
        return chosen.start
    assert chosen.meter is not None
    find = start_of_newest_analyses if chosen.table == "analyses" else start_of_newest_checks
    return find(ledger.store, chosen.meter, chosen.start, chosen.end, chosen.newest)


def _minutes_at_most(ledger: Ledger, chosen: Selection) -> int:
    """Of the one meter that has the most."""
    site = ledger.site
    meters = (
        site.file.groups.get(chosen.meter, [chosen.meter]) if chosen.meter else site.file.meters
    )
    return max(minutes_at_most(ledger.store, meter, chosen.start, chosen.end) for meter in meters)


def _bounded(
    frames: Iterator[pd.DataFrame], limit: int | None, most: int
) -> Iterator[pd.DataFrame]:
    count = 0
    for frame in frames:
        wanted = frame if limit is None else frame.iloc[: limit - count]
        if (count := count + len(wanted)) > most:
            raise TooManyRowsError(most)
        yield wanted
        if count == limit:
            return
