"""The Python API for analysts: a site's history as pandas frames, also while the service runs."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from gasledger.compute.errors import options_spelled
from gasledger.compute.gas.composition import COMPONENTS
from gasledger.compute.volumes.totals import TOTAL, Totals
from gasledger.config.errors import InputError, suggestion
from gasledger.config.site import Site, load_site
from gasledger.config.spans import parse_span
from gasledger.storage.database.store import Store, has_store
from gasledger.storage.events import alarms
from gasledger.storage.samples.journal import meter_numbers, read_samples
from gasledger.storage.samples.records import Samples, join
from gasledger.storage.timeline import drift_history, timeline
from gasledger.storage.totals.queries import PERIODS, Period, group_totals, meter_totals
from gasledger.storage.totals.revisions import check_number, due

from .columns import NO_TIME, sample_columns, total_columns

Moment = datetime | date | str | None
_TIMES = {"time", "start", "end", "first_analysis", "last_analysis"}
_TIMES |= {"raised", "changed", "shelved_until"}
_ROWS_A_FRAME = 100_000
_ARGUMENTS = {"from": "start", "to": "end"}


class Historian:
    """Times without a zone are the site's. A span includes its start and excludes its end."""

    def __init__(self, site: Site | str | os.PathLike[str]) -> None:
        loaded = site if isinstance(site, Site) else load_site(os.fspath(site))
        if not has_store(loaded.data_dir):
            raise InputError(f"{loaded.data_dir} holds no store yet; run or import first")
        self._frames = Frames(loaded, Store(loaded.data_dir))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._frames.store.close()

    def meters(self) -> list[str]:
        return self._frames.meters()

    def samples(self, meter: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        blocks = self._frames.samples(meter, *self._span(start, end))
        return pd.concat(blocks, ignore_index=True)

    def volumes(
        self,
        period: Period,
        meter: str | None = None,
        start: Moment = None,
        end: Moment = None,
        *,
        revision: int | None = None,
    ) -> pd.DataFrame:
        """Of a meter, a group, or every meter; as they stand, or as of a meter's revision."""
        span = self._span(start, end)
        frame = pd.concat(self._frames.volumes(period, meter, *span, revision), ignore_index=True)
        for note in self._frames.volume_notes(meter, *span):
            warnings.warn(note, stacklevel=2)
        return frame

    def analyses(self, meter: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        return self._frames.analyses(meter, *self._span(start, end))

    def drift(self, meter: str, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        return self._frames.drift(meter, *self._span(start, end))

    def alarms(self, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        return self._frames.alarms(*self._span(start, end))

    def _span(self, start: Moment, end: Moment) -> tuple[int, int]:
        with options_spelled(lambda option: option.name, _ARGUMENTS):
            span = parse_span(start, end, self._time, may_be_empty=True)
        if span.start > span.end:
            warnings.warn(f"the end, {end}, is before the start, {start}: no rows", stacklevel=3)
        return span

    def _time(self, moment: Moment) -> int:
        try:
            # ISO only: pandas would read 02.03.2026 as the third of February.
            stamp = pd.to_datetime(str(moment), format="ISO8601")
            if stamp.tzinfo is None:
                stamp = stamp.tz_localize(self._frames.site.zone)
            return round(stamp.timestamp() * 1000)
        except ValueError:
            raise InputError(
                f"'{moment}' is not one ISO 8601 time, such as 2026-03-02 07:00; around a clock "
                "change, add its offset"
            ) from None


class Frames:
    """The same tables for the command line and the console: spans in ms, long ones in blocks."""

    def __init__(self, site: Site, store: Store) -> None:
        self.site, self.store = site, store

    def meters(self) -> list[str]:
        """Those of the site file, then those that only the store still knows."""
        return list({**self.site.file.meters, **meter_numbers(self.store)})

    def require(self, name: str, others: Iterable[str] = ()) -> None:
        if name not in self.site.file.meters and name not in (known := [*self.meters(), *others]):
            raise InputError(f"{self.site.path} has no meter '{name}'; {suggestion(name, known)}")

    def samples(self, meter: str, start: int, end: int) -> Iterator[pd.DataFrame]:
        """At least one frame, from one unchanging view of the store. Use it in one thread."""
        self.require(meter)
        with self.store.reading():
            gathered: list[Samples] = []
            count = 0
            for block in read_samples(self.store, meter, start, end):
                if count >= _ROWS_A_FRAME:
                    yield self.frame(sample_columns(self.store, join(gathered)))
                    gathered, count = [], 0
                gathered.append(block)
                count += len(block)
            yield self.frame(sample_columns(self.store, join(gathered)))

    def volumes(
        self, period: Period, meter: str | None, start: int, end: int, revision: int | None = None
    ) -> Iterator[pd.DataFrame]:
        """As `samples`. A total belongs to the span in which it starts."""
        groups = self.site.file.groups
        if period not in PERIODS:
            raise InputError(f"'{period}' is no period; {suggestion(period, PERIODS)}")
        if meter is not None:
            self.require(meter, groups)
        if revision is not None and (meter is None or meter in groups):
            raise InputError("revisions are counted for each meter; name one")
        if revision is not None:
            check_number(revision)
        with self.store.reading():
            calendar = timeline.load_calendar(self.store)
            gathered: dict[str, Totals] = {}
            count = 0
            for name in self.meters() if meter is None else [meter]:
                if count >= _ROWS_A_FRAME:
                    yield self._totals_frame(gathered)
                    gathered, count = {}, 0
                if name in groups:
                    totals = group_totals(self.store, calendar, groups[name], period, start, end)
                else:
                    totals = meter_totals(self.store, calendar, name, period, start, end, revision)
                gathered[name] = totals
                count += len(totals)
            yield self._totals_frame(gathered)

    def volume_notes(self, meter: str | None, start: int, end: int) -> list[str]:
        """What the reader of those totals should know."""
        members = self.site.file.groups.get(meter or "", [meter])
        return [
            f"Totals of '{span['meter']}' from {self.site.local_time(span['start'])} await a "
            "recalculation."
            for span in due(self.store, None, start, end)
            if meter is None or span["meter"] in members
        ]

    def analyses(self, meter: str, start: int, end: int) -> pd.DataFrame:
        self.require(meter)
        found = timeline.analyses(self.store, meter, start, end)
        present = [name for name in COMPONENTS if any(name in a.composition for a in found)]
        return self.frame(
            {"time": [a.time for a in found]}
            | {f"{n}_pct": [100 * a.composition.get(n, 0.0) for a in found] for n in present}
            | {"sum_as_given_pct": [a.sum_pct for a in found], "source": [a.source for a in found]}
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

    def _totals_frame(self, by_meter: Mapping[str, Totals]) -> pd.DataFrame:
        parts = [np.ascontiguousarray(totals).view(np.uint8) for totals in by_meter.values()]
        totals = np.concatenate(parts).view(TOTAL)
        owners = np.repeat(np.arange(len(by_meter)), [len(part) for part in by_meter.values()])
        meters = pd.array(list(by_meter), dtype="str").take(owners)
        return self.frame({"meter": meters} | total_columns(self.store, totals))

    def _local(self, times: Any) -> pd.DatetimeIndex:
        if isinstance(times, list):
            times = [NO_TIME if time is None else time for time in times]
        utc = np.array(times, np.int64).view("datetime64[ms]")
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(self.site.zone)
