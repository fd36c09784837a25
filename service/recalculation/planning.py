"""Cutting a meter's days into work units, and reading from the store what each one needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from gasledger.compute.engine.meter import prepare
from gasledger.compute.volumes.calendar import DAY
from gasledger.compute.volumes.totals import REACH
from gasledger.storage.database.store import Store
from gasledger.storage.samples import journal
from gasledger.storage.samples.chunks import Chunk, DamagedChunkError, make_chunks, open_chunk
from gasledger.storage.samples.records import Samples, between
from gasledger.storage.timeline import calculation_basis as bases
from gasledger.storage.timeline.calculation_basis import Basis
from gasledger.storage.timeline.device_settings import device_spans
from gasledger.storage.timeline.given_pressures import edits_to_apply
from gasledger.storage.timeline.timeline import Stretch, stretches
from gasledger.storage.totals.booking import Unbooked
from gasledger.storage.totals.substitutes import substitutes_in_force, substitutes_within

from .drafts import Draft
from .work_units import Relayering, WorkUnit

# These two bound the memory of a work unit.
_MOST_SAMPLES = 530_000
_MOST_DAYS = 32

Span = tuple[int, int]


def runs_of_days(counts: Mapping[int, int]) -> Iterator[Span]:
    """`counts` has the number of samples on each UTC day."""
    days = sorted(counts)
    first, load = 0, 0
    for place, day in enumerate(days):
        load += counts[day]
        after = days[place + 1] if place + 1 < len(days) else None
        if (
            after is None
            or load + counts[after] > _MOST_SAMPLES
            or after - days[first] >= _MOST_DAYS * DAY
        ):
            yield days[first], day + DAY
            first, load = place + 1, 0


@dataclass
class Plan:
    store: Store
    meter: str
    draft: Draft
    unbooked: Unbooked | None = None
    recalculated: list[Span] = field(default_factory=list)
    relayering: Relayering | None = None
    source: int | None = None  # of the draft's incoming readings; None if each names its own

    def stale_units(
        self, counts: Mapping[int, int], made_from: dict[int, object]
    ) -> Iterator[WorkUnit]:
        """For the days that the draft lacks, or made from something else. Fills `made_from`."""
        for start, end in runs_of_days(counts):
            spans = stretches(self.store, self.meter, start - REACH, end + REACH + 1)
            ids = self._basis_ids(spans)
            days = [day for day in range(start, end, DAY) if day in counts]
            keys = dict(zip(days, self._made_from(days, spans, ids), strict=True))
            if stale := [day for day in days if not self.draft.has(day, keys[day])]:
                made_from |= {day: keys[day] for day in stale}
                yield self._unit(stale[0], stale[-1] + DAY, spans, ids)

    def unit(self, start: int, end: int) -> WorkUnit:
        spans = stretches(self.store, self.meter, start - REACH, end + REACH + 1)
        return self._unit(start, end, spans, self._basis_ids(spans))

    def _made_from(self, days: list[int], spans: list[Stretch], ids: list[int]) -> Iterator[object]:
        store, meter, whole = self.store, self.meter, (spans[0].start, spans[-1].end)
        chunk_ids = journal.chunk_ids_by_day(store, meter, *whole)
        edits = edits_to_apply(store, meter, *whole).get(meter, [])
        substitutes = substitutes_in_force(store, meter, *whole)
        devices = device_spans(store, meter, *whole)
        starts = [span.start for span in spans]
        layers = self.relayering.layers if self.relayering else {}
        # An entry's number may differ from one pass to the next, and changes no result.
        relayering = [(source, *layer[1:]) for source, layer in layers.items()], self.source
        for day in days:
            start, end = day - REACH, day + DAY + REACH + 1
            near = slice(bisect_right(starts, start) - 1, bisect_left(starts, end))
            yield (
                [chunk_ids.get(other) for other in (day - DAY, day, day + DAY)],
                [self.draft.incoming_spans.get(other) for other in (day - DAY, day, day + DAY)],
                len(between(self.unbooked.samples, start, end)) if self.unbooked else 0,
                (starts[near][1:], ids[near]),
                _within(self.recalculated, start, end),
                [edit for edit in edits if edit.start < end and edit.end > start],
                [part[3:6] for part in substitutes if part.start < end and part.end > start],
                [each for each in devices if each.start < end and each.end > start],
                (relayering, self.relayering[1:] if self.relayering else None),
            )

    def _basis_ids(self, spans: list[Stretch]) -> list[int]:
        store, meter, draft = self.store, self.meter, self.draft
        by_ids = {span[2:]: span for span in spans}
        known = {key: bases.basis_on_record(store, meter, span) for key, span in by_ids.items()}
        missing = [key for key, number in known.items() if number is None]
        fresh: Iterator[int] = iter(())
        for place, key in enumerate(missing):
            contents = bases.contents_of(store, by_ids[key])
            drafted = draft.bases.setdefault(repr(contents), [])
            unused = (each for each in drafted if not bases.bases_by_id(store, each[:1]))
            if not (found := next(unused, None)):
                if not (number := next(fresh, 0)):
                    count = len(missing) - place
                    first = draft.reserve(count) if draft.reserve else bases.next_basis_id(store)
                    number, fresh = first, iter(range(first + 1, first + count))
                drafted.append(found := (number, bases.basis_figures(*contents)))
            known[key] = bases.add_basis(store, meter, by_ids[key], *found)
        return [known[span[2:]] or 0 for span in spans]

    def _unit(self, start: int, end: int, spans: list[Stretch], ids: list[int]) -> WorkUnit:
        store, meter, reach = self.store, self.meter, (start - REACH, end + REACH + 1)
        prepared = []
        for span, number in zip(spans, ids, strict=True):
            if span.start < reach[1] and span.end > reach[0]:
                settings, gas = bases.contents_of(store, span)
                prepared.append(Basis(*span[:2], number, prepare(settings.spec, gas.composition)))
        incoming = self.draft.incoming(*reach) if self.draft.incoming_spans else None
        if incoming is not None and self.source is not None:
            incoming["source"] = self.source
        first, *others = _within(self.recalculated, *reach) or [(0, 0)]
        return WorkUnit(
            start,
            end,
            self._chunks("chunks", self.unbooked and self.unbooked.samples, reach),
            prepared,
            bases.factors_of_meter(store, meter),
            first,
            incoming,
            others,
            self._chunks(journal.COVERED, self.unbooked and self.unbooked.covered, reach),
            edits_to_apply(store, meter, *reach).get(meter, []),
            substitutes_within(store, meter, start, end),
            self.relayering,
            bases.older_bases(store, meter),
            device_spans(store, meter, *reach),
        )

    def _chunks(self, table: journal.ChunkTable, more: Samples | None, reach: Span) -> list[Chunk]:
        chunks = list(journal.chunks_touching(self.store, self.meter, *reach, table=table))
        try:
            for chunk in chunks:
                if chunk.is_damaged:
                    open_chunk(chunk)
        except DamagedChunkError as error:
            raise DamagedChunkError(f"meter '{self.meter}': {error}") from None
        return chunks + ([] if more is None else make_chunks(between(more, *reach), sealed=False))


def _within(spans: Iterable[Span], start: int, end: int) -> list[Span]:
    return [(max(a, start), min(b, end)) for a, b in spans if a < end and b > start]
