"""What the reader of some totals should know, because it may yet change them."""

from collections.abc import Iterable

from gasledger.config.site import Site
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import meter_numbers
from gasledger.storage.samples.set_aside import aside_stretches
from gasledger.storage.timeline.gas_entries import held_analyses, meters_with_held
from gasledger.storage.timeline.settings import specs_within
from gasledger.storage.timeline.timeline import load_calendar, next_analysis_time
from gasledger.storage.totals import revisions
from gasledger.storage.totals.groups import Groups

_UNLIKE_CONDITIONS = (
    "The members' volumes are not all at the same standard conditions, and are added as they are; "
    "see 'gasledger entries'."
)


def volume_notes(site: Site, store: Store, meter: str | None, start: int, end: int) -> list[str]:
    """Of a meter, a group, or every meter."""
    when, groups = site.local_time, Groups(site, store, load_calendar(store))
    members = groups.meters(meter, start, end) if meter in groups.names() else [meter or ""]
    chosen = set(meter_numbers(store) if meter is None else members)
    notes = [
        f"Totals of '{span['meter']}' from {when(span['start'])} await a recalculation."
        for span in revisions.due(store, None, start, end)
        if span["meter"] in chosen
    ]
    for name in sorted(chosen.intersection(meters_with_held(store))):
        if times := held_times(store, name, start, end):
            notes.append(f"The analysis of {when(times[0])} for '{name}' is held, and not used.")
    if aside := {each.meter for each in aside_stretches(store, None, start, end)} & chosen:
        notes.append(
            f"Readings of {len(aside)} meter(s) are set aside, and are in no total; see "
            "'gasledger clock list'."
        )
    if meter in groups.names() and _have_unlike_conditions(store, members, start, end):
        notes.append(_UNLIKE_CONDITIONS)
    return notes


def _have_unlike_conditions(store: Store, meters: Iterable[str], start: int, end: int) -> bool:
    specs = [specs_within(store, meter, start, end) for meter in meters]
    used = {frozenset(spec.reference for spec in own) for own in specs if own}
    return len(used) > 1


def held_times(store: Store, meter: str, start: int, end: int) -> list[int]:
    """Of the held analyses that would apply to some of a span."""
    times = [held.analysis.time for held in held_analyses(store, meter, end=end)]
    return [time for time in times if next_analysis_time(store, meter, time) > start]
