"""What is on record as pandas frames, for the Python API, the command line and the console."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gasledger.compute.gas.composition import COMPONENTS
from gasledger.compute.volumes.calendar import FOREVER
from gasledger.compute.volumes.totals import Totals, one_after_another
from gasledger.config.errors import InputError, suggestion
from gasledger.config.site import Site
from gasledger.config.spans import Span
from gasledger.storage.database.entries import EntryKind
from gasledger.storage.database.store import Store
from gasledger.storage.events import alarms
from gasledger.storage.samples import input_edits
from gasledger.storage.samples.journal import meter_numbers, read_samples
from gasledger.storage.samples.records import Samples, join
from gasledger.storage.timeline import drift_history, timeline
from gasledger.storage.timeline.gas_entries import held_analyses
from gasledger.storage.timeline.gas_in_force import stated_value
from gasledger.storage.totals import revisions
from gasledger.storage.totals.groups import Groups
from gasledger.storage.totals.queries import PERIODS, Period, meter_totals

from .columns import NO_TIME, sample_columns, total_columns
from .entry_lists import ENTRY_COLUMNS, entry_rows, substitution_texts
from .volume_notes import volume_notes

_TIMES = {"time", "start", "end", "first_analysis", "last_analysis"}
_TIMES |= {"raised", "changed", "shelved_until", "until"}
_ROWS_A_FRAME = 100_000
_WITHOUT_A_TIME = re.compile(r"\d{4}-\d\d(-\d\d)?|\d\d?\.\d\d?\.\d{4}")


class Frames:
    """Spans are in ms, and long tables come in blocks."""

    def __init__(self, site: Site, store: Store) -> None:
        self.site, self.store = site, store

    def meters(self) -> list[str]:
        """Those of the site file, then those that only the store still knows."""
        return list({**self.site.file.meters, **meter_numbers(self.store)})

    def require(self, name: str, others: Iterable[str] = ()) -> None:
        if name not in self.site.file.meters and name not in (known := [*self.meters(), *others]):
            raise InputError(f"{self.site.path} has no meter '{name}'; {suggestion(name, known)}")

    def groups(self) -> Groups:
        return Groups(self.site, self.store, timeline.load_calendar(self.store))

    def span_for(self, period: Period, span: Span, since: object, until: object) -> Span:
        """For gas days and months, a date or a month means that gas day's start."""
        return Span._make(
            self.gas_day(edge).start
            if period in ("gas-day", "month") and _WITHOUT_A_TIME.fullmatch(str(written).strip())
            else edge
            for edge, written in zip(span, (since, until), strict=True)
        )

    def gas_day(self, moment: int) -> Span:
        """The one that starts on the moment's date."""
        calendar = timeline.load_calendar(self.store)
        day = datetime.fromtimestamp(moment / 1000, self.site.zone).date()
        return Span(calendar.start_of(day), calendar.start_of(day + timedelta(1)))

    def samples(
        self, meter: str, start: int, end: int, as_read: bool = False
    ) -> Iterator[pd.DataFrame]:
        """At least one frame, from one unchanging view of the store. Use it in one thread."""
        self.require(meter)
        with self.store.reading():
            gathered: list[Samples] = []
            count = 0
            for block in read_samples(self.store, meter, start, end):
                if count >= _ROWS_A_FRAME:
                    yield self.frame(sample_columns(self.store, join(gathered)))
                    gathered, count = [], 0
                gathered.append(input_edits.as_read(self.store, meter, block) if as_read else block)
                count += len(block)
            yield self.frame(sample_columns(self.store, join(gathered)))

    def volumes(
        self, period: Period, meter: str | None, start: int, end: int, revision: int | None = None
    ) -> Iterator[pd.DataFrame]:
        """As `samples`. A total belongs to the span in which it starts."""
        if period not in PERIODS:
            raise InputError(f"'{period}' is no period; {suggestion(period, PERIODS)}")
        store = self.store
        with store.reading():
            calendar, groups, last_entry = timeline.load_calendar(store), self.groups(), FOREVER
            if meter is not None:
                self.require(meter, groups.names())
            is_group = meter in groups.names()
            if revision is not None:
                if meter is None or is_group:
                    raise InputError("revisions are counted for each meter; name one")
                revisions.require_revision(store, meter, revision)
                if revision < revisions.newest_number(store, meter):
                    last_entry = revisions.entry_before(store, meter, revision + 1)
            gathered: dict[str, Totals] = {}
            texts: dict[int, str] = {}
            count = 0
            for name in self.meters() if meter is None else [meter]:
                if count >= _ROWS_A_FRAME:
                    yield self._totals_frame(gathered, texts)
                    gathered, texts, count = {}, {}, 0
                if is_group:
                    totals = groups.totals(name, period, start, end)
                else:
                    totals = meter_totals(store, calendar, name, period, start, end, revision)
                members = partial(groups.meters, name) if is_group else name
                found = substitution_texts(store, totals, members, last_entry)
                texts |= {count + row: text for row, text in found.items()}
                gathered[name] = totals
                count += len(totals)
            yield self._totals_frame(gathered, texts)

    def volume_notes(self, meter: str | None, start: int, end: int) -> list[str]:
        return volume_notes(self.site, self.store, meter, start, end)

    def analyses(self, meter: str, start: int, end: int, held: bool = False) -> pd.DataFrame:
        """Those in force, or else those that await acceptance."""
        self.require(meter)
        waiting = held_analyses(self.store, meter, start, end) if held else []
        found = [each.analysis for each in waiting]
        found = found if held else timeline.analyses(self.store, meter, start, end)
        present = [name for name in COMPONENTS if any(name in a.composition for a in found)]
        values = [stated_value(self.store, meter, analysis) for analysis in found]
        return self.frame(
            {"time": [a.time for a in found]}
            | {f"{n}_pct": [100 * a.composition.get(n, 0.0) for a in found] for n in present}
            | {"sum_as_given_pct": [a.sum_pct for a in found], "source": [a.source for a in found]}
            | {"calorific_value_mj_m3": np.array(values, float) / 1e6}
            | (
                {"entry": [h.entry for h in waiting], "held": [h.cause for h in waiting]}
                if held
                else {}
            )
        )

    def entries(
        self, meter: str | None, start: int, end: int, kinds: Sequence[EntryKind] = ()
    ) -> pd.DataFrame:
        if meter is not None:
            self.require(meter)
        with self.store.reading():
            rows = entry_rows(self.store, meter, kinds, start, end)
        columns: dict[str, Any] = {name: [row[name] for row in rows] for name in ENTRY_COLUMNS}
        return self.frame(
            columns | {"withdrawn_by": pd.Series(columns["withdrawn_by"], dtype=object)}
        )

    def drift(self, meter: str, start: int, end: int) -> pd.DataFrame:
        self.require(meter)
        checks = drift_history.drift_checks(self.store, meter, start, end)
        table = pd.DataFrame(checks, columns=drift_history.DriftCheck._fields).drop(columns="meter")
        table["standard_flow"] *= 3600
        table = table.rename(columns={"standard_flow": "standard_flow_m3_h"})
        return self.frame({str(name): table[name] for name in table})

    def alarms(self, start: int, end: int) -> pd.DataFrame:
        found = alarms.all_alarms(self.store, start, end)
        columns = {name: [getattr(a, name) for a in found] for name in alarms.Alarm._fields}
        meters = [a.subject if a.scope == "meter" else None for a in found]
        return self.frame({"id": columns.pop("id"), "meter": meters} | columns)

    def frame(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Columns as a frame, with those that hold times in the site's zone."""
        return pd.DataFrame(
            {name: self._local(v) if name in _TIMES else v for name, v in columns.items()},
            copy=False,
        )

    def _totals_frame(
        self, by_meter: Mapping[str, Totals], texts: Mapping[int, str]
    ) -> pd.DataFrame:
        totals = one_after_another(list(by_meter.values()))
        owners = np.repeat(np.arange(len(by_meter)), [len(part) for part in by_meter.values()])
        meters = pd.array(list(by_meter), dtype="str").take(owners)
        which = np.zeros(len(totals), np.intp)
        which[list(texts)] = np.arange(1, len(texts) + 1)
        said = {"substitutions": pd.array(["", *texts.values()], dtype="str").take(which)}
        return self.frame({"meter": meters} | total_columns(self.store, totals) | said)

    def _local(self, times: Any) -> pd.DatetimeIndex:
        if isinstance(times, list):
            times = [NO_TIME if time is None else time for time in times]
        utc = np.array(times, np.int64).view("datetime64[ms]")
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(self.site.zone)
