"""What has changed: the queue from which InfluxDB is fed, and the running service's list."""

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
    span = {"start": start, "end": end, "recorded": recorded or now()}
    store.insert("changes", kind=kind, meter=meter, revised=revised, **span)


def note_timeline_change(store: Store, meter: str) -> None:
    """Tells a running service to read the meter's settings, gas and edits again."""
    store.insert("timeline_changes", "REPLACE", meter=meter)


def changed_meters(store: Store, after: int) -> tuple[int, list[str]]:
    """Meters whose timeline changed since a mark, and the new mark."""
    rows = store.rows("SELECT id, meter FROM timeline_changes WHERE id > ? ORDER BY id", after)
    return (rows[-1]["id"] if rows else after), [row["meter"] for row in rows]
