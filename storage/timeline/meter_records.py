"""What the store remembers of each meter from the site file, and the meter's name."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from gasledger.compute.errors import InputError
from gasledger.compute.gas.composition import Composition
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.site import Site
from gasledger.storage.database.changes import note_change, note_timeline_change
from gasledger.storage.database.entries import NewPart, add_entry, parts_of
from gasledger.storage.database.lock import service_is_running
from gasledger.storage.database.store import Store, now
from gasledger.storage.samples.journal import chunk_extent, journalled, kept_from, meter_number

from .settings import settings_at


class Adopted(NamedTuple):
    """A meter as the site file last had it."""

    settings: str
    written: str | None


def adopted_meters(store: Store) -> dict[str, Adopted]:
    sql = "SELECT name, content, written FROM meters m JOIN settings s ON s.id = m.adopted"
    return {name: Adopted(*rest) for name, *rest in store.rows(sql)}


def note_adopted(store: Store, meter: str, settings: int, written: str | None) -> None:
    sql = "UPDATE meters SET adopted = ?, written = coalesce(?, written) WHERE name = ?"
    store.run(sql, settings, written, meter)


def departing_meters(store: Store, moment: int) -> dict[str, tuple[str, str]]:
    """Those whose settings at a moment are not the ones last adopted, with the text of each."""
    rows = store.rows(
        "SELECT name, held.content, adopted.content FROM meters m CROSS JOIN settings_spans s"
        " ON s.meter = m.name AND s.start <= ?1 AND s.end > ?1 AND s.settings != m.adopted"
        " JOIN settings held ON held.id = s.settings"
        " JOIN settings adopted ON adopted.id = m.adopted WHERE held.content != adopted.content",
        moment,
    )
    return {name: (held, adopted) for name, held, adopted in rows}


def last_written(store: Store, meter: str) -> dict[str, Any] | None:
    text = store.value("SELECT written FROM meters WHERE name = ?", meter)
    return json.loads(text) if text else None


def first_gas(store: Store, meter: str) -> Composition:
    """The gas that the flow computer is taken to be set up for, until a set is loaded."""
    if text := store.value("SELECT first_gas FROM meters WHERE name = ?", meter):
        gas: dict[str, float] = json.loads(text)
        return gas
    if (settings := settings_at(store, meter, BEGINNING)) is None:
        raise LookupError(f"meter '{meter}' is not in the store")
    return settings.composition


def set_first_gas(store: Store, meter: str, gas: Composition) -> None:
    store.run("UPDATE meters SET first_gas = ? WHERE name = ?", json.dumps(dict(gas)), meter)


def has_samples(store: Store, meter: str) -> bool:
    """Or had them, before they passed the retention."""
    booked = chunk_extent(store, meter, BEGINNING, FOREVER) is not None
    return booked or kept_from(store, meter) > BEGINNING or len(journalled(store, meter)) > 0


def has_history(store: Store, meter: str) -> bool:
    told = parts_of(store, meter, "analyses", "substitute", "loaded-set")
    return bool(told) or has_samples(store, meter)


def store_of(site: Site) -> Store:
    """For a reader, which would find nothing under a new name that is not on record yet."""
    store = Store(site.data_dir)
    if _renames_due(store, site.renames) and not service_is_running(site.data_dir):
        with store.writing():
            follow_renames(store, site, "gasledger")
    return store


def follow_renames(store: Store, site: Site, actor: str) -> None:
    for new, old in _renames_due(store, site.renames).items():
        if meter_number(store, new):
            if has_history(store, new):
                raise InputError(
                    f"{site.path}: '{new}' cannot be renamed from '{old}', because it already has "
                    f"a history of its own. Remove 'renamed_from', list '{old}' under 'retired', "
                    f"and import the analyses again for '{new}'"
                )
            _rename(store, new, f"{new} (unused {meter_number(store, new)})")
        _rename(store, old, new)
        part = NewPart(new, "rename", now(), now() + 1, {"old": old, "new": new})
        add_entry(store, [part], actor, "the site file", "meter-renamed", new, part.content)
        for kind in ("analyses", "drift", "totals", "samples"):
            note_change(store, kind, new, BEGINNING, FOREVER)
        note_timeline_change(store, new)


def _renames_due(store: Store, renames: Mapping[str, str]) -> dict[str, str]:
    return {new: old for new, old in renames.items() if meter_number(store, old)}


def _rename(store: Store, old: str, new: str) -> None:
    store.run("UPDATE meters SET name = ? WHERE name = ?", new, old)
    for table in store.column(
        "SELECT t.name FROM main.sqlite_schema t, pragma_table_info(t.name) c"
        " WHERE t.type = 'table' AND c.name = 'meter'"
    ):
        store.run(f"UPDATE {table} SET meter = ? WHERE meter = ?", new, old)
    for table in ("alarms", "outbox"):
        sql = f"UPDATE {table} SET subject = ? WHERE subject = ? AND scope = 'meter'"
        store.run(sql, new, old)
