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
    span = {"start": start, "end": end, "recorded": recorded or now()}
    store.insert("changes", kind=kind, meter=meter, revised=revised, **span)
