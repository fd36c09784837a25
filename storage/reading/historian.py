"""The Python API for analysts: a site's history as pandas frames, also while the service runs."""

import os
import warnings
from datetime import date, datetime
from typing import Self

import pandas as pd

from gasledger.compute.errors import options_spelled
from gasledger.config.errors import InputError
from gasledger.config.site import Site, load_site
from gasledger.config.spans import Span, parse_span
from gasledger.storage.database.store import has_store
from gasledger.storage.timeline.meter_records import store_of
from gasledger.storage.totals.queries import Period

from .frames import Frames

Moment = datetime | date | str | None
_ARGUMENTS = {"from": "start", "to": "end"}


class Historian:
    """Times without a zone are the site's. A span includes its start and excludes its end."""

    def __init__(self, site: Site | str | os.PathLike[str]) -> None:
        loaded = site if isinstance(site, Site) else load_site(os.fspath(site))
        if not has_store(loaded.data_dir):
            raise InputError(f"{loaded.data_dir} holds no store yet; run or import first")
        self._frames = Frames(loaded, store_of(loaded))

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
        span = self._frames.span_for(period, self._span(start, end), start, end)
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

    def entries(
        self, meter: str | None = None, start: Moment = None, end: Moment = None
    ) -> pd.DataFrame:
        """Those that concern a span, of one meter or of the whole site."""
        return self._frames.entries(meter, *self._span(start, end))

    def _span(self, start: Moment, end: Moment) -> Span:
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
