"""Letting old samples go. Their minutes then stand alone, so an entry holds their digest."""

import hashlib

import numpy as np

from gasledger.compute.volumes.calendar import BEGINNING, DAY
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.database.store import Store
from gasledger.storage.samples import journal

from .books import hours_with_minutes, stored_totals

_FIGURES = ("start", "volume", "energy", "covered", "substituted_volume", "replaced_volume")


def drop_samples_before(
    store: Store, moment: int, actor: str = "gasledger", subject: str = ""
) -> int:
    """Applies the retention in whole days; gives the number of samples dropped."""
    horizon = moment - moment % DAY
    # One more day stays: the first total after the horizon leans on the sample before it.
    gone = (BEGINNING, horizon - DAY)
    dropped = 0
    for meter in journal.meter_numbers(store):
        if count := sum(journal.counts_by_day(store, meter, *gone).values()):
            with store.writing():
                start = journal.kept_from(store, meter)
                end = max(horizon, start)
                content = {"minutes": minutes_digest(store, meter, start, end)}
                part = NewPart(meter, "retention", start, end, content)
                action, detail = "samples-past-retention", {"dropped": count, "meter": meter}
                add_entry(store, [part], actor, "keep_samples", action, subject, detail)
                for table in journal.CHUNK_TABLES:
                    journal.delete_chunks(store, meter, *gone, table)
                store.run("UPDATE meters SET kept_from = ? WHERE name = ?", end, meter)
            dropped += count
    return dropped


def minutes_digest(store: Store, meter: str, start: int, end: int) -> str:
    """Of a span of whole UTC days."""
    digest = hashlib.sha256()
    hours = hours_with_minutes(store, meter, start, end)
    for day in sorted({hour - hour % DAY + step for hour in hours for step in (0, DAY)}):
        minutes = stored_totals(store, "minute", meter, max(day, start), min(day + DAY, end))
        digest.update(np.column_stack([minutes[name] for name in _FIGURES]).astype("<f8").tobytes())
    return digest.hexdigest()
