"""The queue of what has changed, from which InfluxDB is fed."""

from typing import Literal

from .store import Store, now

Kind = Literal["samples", "totals", "groups", "analyses", "drift", "alarms", "links"]


def note_change(
    store: Store,
    kind: Kind,
    meter: str,
    start: int,
    end: int,
    *,
    revised: bool = False,
    recorded: int | None = None,
) -> None:
    """Alarms (by the time they changed) and links belong to no meter, and pass "".

    `revised` says that values may have gone or become unknown, which overwriting would not show.
    """
    row = (kind, meter, start, end, recorded or now(), revised)
    store.run("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?, ?)", *row)
