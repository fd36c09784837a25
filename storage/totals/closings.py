"""A closing as an entry: each meter's figures for the month, and each group's members."""

from typing import Any

from gasledger.compute.volumes.totals import Totals, billable
from gasledger.storage.database.changes import note_change
from gasledger.storage.database.entries import WHOLE_SITE, EntryPart, NewPart, add_entry
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import meter_numbers
from gasledger.storage.timeline.timeline import load_calendar

from .books import Books, archived_hours, stored_totals
from .groups import Membership, members_on_record
from .revisions import newest_number


def month_figures(days: Totals) -> list[float]:
    """In the order of a revision's changes."""
    sums = (days["volume"], days["energy"], billable(days, "volume"), billable(days, "energy"))
    return [float(values.sum()) for values in sums]


def add_closed_month(
    store: Store,
    month: str,
    start: int,
    end: int,
    actor: str,
    groups: dict[str, list[Membership]] | None = None,
    reason: str = "closed",
    subject: str = "",
) -> int:
    """Gives its entry."""
    content: dict[str, Any] = {"month": month, "groups": members_on_record(store, groups or {})}
    parts = [NewPart(WHOLE_SITE, "closing", start, end, content)]
    for meter in meter_numbers(store):
        figures = month_figures(stored_totals(store, "gas-day", meter, start, end))
        content = {"month": month, "figures": figures, "revision": newest_number(store, meter)}
        parts.append(NewPart(meter, "closing", start, end, content))
    entry = add_entry(store, parts, actor, reason, "month-closed", subject, {"month": month})
    time = store.value("SELECT time FROM entries WHERE id = ?", entry)
    row = {"month": month, "start": start, "end": end, "time": time, "actor": actor}
    store.insert("closed_months", entry=entry, **row)
    for group in groups or ():  # InfluxDB may have been fed under other members
        note_change(store, "groups", group, start, end, revised=True)
    return entry


def reopen_month(store: Store, closing: EntryPart) -> list[tuple[str, int, int]]:
    """Gives the edges that stood as closed, by meter. `closing` is the site's part."""
    store.run("DELETE FROM closed_months WHERE entry = ?", closing.entry)
    for group in closing.content["groups"]:
        note_change(store, "groups", group, closing.start, closing.end, revised=True)
    source, span = "FROM closed_edges WHERE start >= ? AND start < ?", (closing.start, closing.end)
    edges = [(m, a, b) for m, a, b in store.rows(f"SELECT meter, start, end {source}", *span)]
    store.run(f"DELETE {source}", *span)
    for meter in () if store.is_previewing else meter_numbers(store):
        books = Books(store, load_calendar(store), meter)  # archives that came after the closing
        books.refresh(list(archived_hours(store, books.calendar, meter, *span)))
    return edges
