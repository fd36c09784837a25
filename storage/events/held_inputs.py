"""Inputs that an operator holds in calibration or on a constant. Each hold is an entry."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gasledger.compute.volumes.calendar import FOREVER
from gasledger.storage.database.changes import note_timeline_change
from gasledger.storage.database.clock import SLACK, view_clock
from gasledger.storage.database.entries import EntryPart, NewPart, add_entry
from gasledger.storage.database.store import Store, now
from gasledger.storage.samples.input_edits import holds, value_to_hold
from gasledger.storage.timeline.settings import settings_at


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
    """Those that are neither released nor past their time limit, or that the polls still get."""
    moment = view_clock(store).believed
    standing = {
        (hold.meter, hold.content["input"]): hold
        for hold in holds(store, meter)
        if _stands(hold, moment) or hold.start <= moment < hold.end - SLACK
    }
    return [
        Override(
            *(*key, hold.content["mode"], hold.content["value"], hold.start),
            *(hold.actor, hold.reason, None if hold.end == FOREVER else hold.end, hold.entry),
        )
        for key, hold in sorted(standing.items())
    ]


def misdated_holds(store: Store, meter: str | None = None) -> list[EntryPart]:
    """Those that were made or released at a time that the clock has yet to reach."""
    moment = view_clock(store).believed + SLACK
    return [
        hold
        for hold in holds(store, meter)
        if hold.start < hold.end
        and (hold.end if "released" in hold.content else hold.start) > moment
    ]


def put_override(store: Store, override: Override, detail: Mapping[str, Any] | None = None) -> int:
    """It ends any hold that the input is under. Gives its entry."""
    meter, name, mode, value, time, actor, reason, until, _ = override
    content = {"input": name, "mode": mode, "value": value}
    if mode == "calibration" and value is None:
        settings = settings_at(store, meter, time)
        added = settings.spec.instruments.added_pressure if settings else 0.0
        content |= value_to_hold(store, meter, name, time, added)
    part = NewPart(meter, "hold", time, until or FOREVER, content)
    note_timeline_change(store, meter)
    return add_entry(store, [part], actor, reason, f"input-{mode}", meter, detail)


def remove_override(
    store: Store, meter: str, name: str, time: int | None = None, actor: str = "gasledger"
) -> bool:
    """If no hold stands, it ends those that are misdated."""
    content: dict[str, Any] = {"input": name}
    moment = view_clock(store).believed
    if not any(h.content["input"] == name and _stands(h, moment) for h in holds(store, meter)):
        misdated = [h.entry for h in misdated_holds(store, meter) if h.content["input"] == name]
        if not misdated:
            return False
        content["also_ends"] = misdated
    time = now() if time is None else time
    part = NewPart(meter, "release", time, time + 1, content)
    add_entry(store, [part], actor, "released", "input-released", meter, part.content)
    note_timeline_change(store, meter)
    return True


def _stands(hold: EntryPart, moment: int) -> bool:
    return hold.end > moment and "released" not in hold.content
