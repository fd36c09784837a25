"""Inputs that an operator holds in calibration or on a constant. Each hold is an entry."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gasledger.compute.volumes.calendar import FOREVER
from gasledger.storage.database.changes import note_timeline_change
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.database.store import Store, now
from gasledger.storage.samples.input_edits import holds, origin_of_last_value


class Override(NamedTuple):
    meter: str
    input: str
    mode: str
    value: float | None
    time: int
    actor: str
    reason: str
    until: int | None = None
    entry: int | None = None


def overrides(store: Store, meter: str | None = None) -> list[Override]:
    """Those that are neither released nor past their time limit."""
    moment = now()
    standing = {
        (hold.meter, hold.content["input"]): hold
        for hold in holds(store, meter)
        if hold.end > moment and "released" not in hold.content
    }
    return [
        Override(
            *(*key, hold.content["mode"], hold.content["value"], hold.start),
            *(hold.actor, hold.reason, None if hold.end == FOREVER else hold.end, hold.entry),
        )
        for key, hold in sorted(standing.items())
    ]


def put_override(store: Store, override: Override, detail: Mapping[str, Any] | None = None) -> int:
    """It ends any hold that the input is under. Gives its entry."""
    meter, name, mode, value, time, actor, reason, until, _ = override
    content = {"input": name, "mode": mode, "value": value}
    if mode == "calibration":
        content |= origin_of_last_value(store, meter, name, time)
    part = NewPart(meter, "hold", time, until or FOREVER, content)
    note_timeline_change(store, meter)
    return add_entry(store, [part], actor, reason, f"input-{mode}", meter, detail)


def remove_override(
    store: Store, meter: str, name: str, time: int | None = None, actor: str = "gasledger"
) -> bool:
    if not any(held.input == name for held in overrides(store, meter)):
        return False
    time = now() if time is None else time
    part = NewPart(meter, "release", time, time + 1, {"input": name})
    add_entry(store, [part], actor, "released", "input-released", meter, part.content)
    note_timeline_change(store, meter)
    return True
