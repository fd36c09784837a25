"""The queue of changes as the forwarder works through it. What is left of it is the cursor.

A row names a span whose current data must be sent, so rows may be merged and taken in any order.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, HOUR, MINUTE
from gasledger.storage.database.changes import Kind, note_change
from gasledger.storage.database.store import QueryRow, Store, now
from gasledger.storage.samples.journal import meter_numbers

_MOST_ROWS = 10_000
_LIVE_FOR = 2 * MINUTE
# Sending a few points again costs less than a request for each booking.
_BRIDGED = 5 * MINUTE


@dataclass
class QueuedSpan:
    kind: Kind
    owner: str  # a meter, a group, or ""
    start: int
    end: int
    revised: bool
    recorded: int
    ids: list[int]


def live_spans(store: Store) -> list[QueuedSpan]:
    """Short, recent additions, which never wait behind a backlog."""
    newest = f"SELECT * FROM changes ORDER BY id DESC LIMIT {_MOST_ROWS}"
    sql = f"SELECT * FROM ({newest}) WHERE recorded > ? AND end <= start + ? AND NOT revised"
    return _merged(store.rows(sql, now() - _LIVE_FOR, HOUR))


def is_empty(store: Store) -> bool:
    return store.row("SELECT 1 FROM changes LIMIT 1") is None


def oldest_spans(store: Store) -> list[QueuedSpan]:
    return _merged(store.rows(f"SELECT * FROM changes ORDER BY id LIMIT {_MOST_ROWS}"))


def strike_off(store: Store, span: QueuedSpan, reached: int) -> None:
    """InfluxDB has a span up to `reached`."""
    rows = [(reached, number) for number in span.ids]
    store.run_many("DELETE FROM changes WHERE end <= ? AND id = ?", rows)
    if reached < span.end:
        store.run_many("UPDATE changes SET start = max(start, ?) WHERE id = ?", rows)
        span.start = reached


def pass_on_to_groups(
    store: Store, groups: Mapping[str, Collection[str]], sent: Sequence[tuple[QueuedSpan, int]]
) -> None:
    """Queues the totals of each group whose members' totals were sent up to some time."""
    totals = [(span, reached) for span, reached in sent if span.kind == "totals"]
    for group, members in groups.items():
        changes = [
            QueuedSpan("groups", group, span.start, reached, span.revised, span.recorded, [])
            for span, reached in totals
            if span.owner in members
        ]
        for span in _joined(changes):
            times = (span.start, span.end)
            note_change(
                store, "groups", group, *times, revised=span.revised, recorded=span.recorded
            )


def fold(store: Store) -> None:
    """Merges the queue's rows, so that it does not grow through an outage."""
    rows = store.rows(f"SELECT * FROM changes ORDER BY id DESC LIMIT {5 * _MOST_ROWS}")
    if spans := [span for span in _merged(rows) if len(span.ids) > 1]:
        with store.writing():
            for span in spans:
                first, *others = sorted(span.ids)
                sql = "UPDATE changes SET start = ?, end = ?, recorded = ? WHERE id = ?"
                store.run(sql, span.start, span.end, span.recorded, first)
                store.run_many("DELETE FROM changes WHERE id = ?", ((n,) for n in others))


def queue_everything(store: Store, *, revised: bool, keep_revised: bool) -> None:
    """Totals come first, since they are small and matter most. Groups follow from them."""
    recorded = store.value("SELECT min(recorded) FROM changes")
    store.run("DELETE FROM changes WHERE NOT (revised AND ?)", keep_revised)
    meters = list(meter_numbers(store))
    owners: dict[Kind, list[str]] = {"alarms": [""], "analyses": meters, "drift": meters}
    owners |= {"totals": meters, "links": [""], "samples": meters}
    for kind, names in owners.items():
        for name in names:
            prune = revised and name != ""
            note_change(store, kind, name, BEGINNING, FOREVER, revised=prune, recorded=recorded)


def _merged(rows: Iterable[QueryRow]) -> list[QueuedSpan]:
    """Spans in the order of their oldest rows."""
    spans = [
        QueuedSpan(
            r["kind"],
            r["meter"],
            r["start"],
            r["end"],
            bool(r["revised"]),
            r["recorded"],
            [r["id"]],
        )
        for r in rows
    ]
    return sorted(_joined(spans), key=lambda span: min(span.ids))


def _joined(spans: Iterable[QueuedSpan]) -> list[QueuedSpan]:
    joined: list[QueuedSpan] = []
    for span in sorted(spans, key=lambda s: (s.kind, s.owner, s.revised, s.start)):
        last = joined[-1] if joined else None
        if (
            last
            and (last.kind, last.owner, last.revised) == (span.kind, span.owner, span.revised)
            and span.start <= last.end + (0 if span.revised else _BRIDGED)
        ):
            last.end, last.recorded = max(last.end, span.end), min(last.recorded, span.recorded)
            last.ids += span.ids
        else:
            joined.append(span)
    return joined
