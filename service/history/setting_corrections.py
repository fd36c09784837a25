"""Correcting past settings: one key over a span, or all to what the site file has now."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import yaml

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import InputError, suggestion
from gasledger.config.meter.meter import Meter
from gasledger.config.parsing.yaml_file import checked_section
from gasledger.config.site import Site, StandardConditions
from gasledger.service.alarm_actions import set_alarm
from gasledger.service.dating import present_moment
from gasledger.service.known_meters import known_meter, written_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.events.alarms import open_alarms
from gasledger.storage.events.tasks import add_task
from gasledger.storage.samples.journal import chunk_extent
from gasledger.storage.timeline import setting_keys
from gasledger.storage.timeline import settings as record
from gasledger.storage.timeline.gas_in_force import gas_at
from gasledger.storage.timeline.meter_records import departing_meters
from gasledger.storage.timeline.settings import KeyChange, Settings, specs_within

from .plausibility import calorific_doubt

_STANDARD_CONDITIONS = "site.standard_conditions."


def current_settings(ledger: Ledger, meter: str) -> Settings:
    site = ledger.site
    composition = site.meter(meter).gas.fractions()
    return Settings(site.spec(meter), composition, site.wiring.rollover(meter))


def correct_settings(
    ledger: Ledger, meter: str, start: int, end: int, written: Mapping[str, str], terms: Terms
) -> Correction:
    """`written` has values as in the site file, by their dotted keys. No other key changes."""
    keys = list(dict.fromkeys(_key_of(key) for key in written))
    settings, notes = _with_values(ledger, meter, written), list[str]()
    if "gas.calorific_value" in keys:
        settings, notes = _at_its_own_conditions(ledger, meter, start, end, settings, written)
    part = record.settings_part(meter, start, end, settings, keys)

    def steps(change: Change) -> Correction:
        done = _enter(change, part, "setting-corrected")
        if done is None:
            raise InputError(f"'{meter}' has that setting over this span already; nothing changed")
        difference = change.recalculate(meter, (start, end), other_inputs=True)
        return replace(done, difference=difference, notes=done.notes + notes)

    return carry_out(ledger, [meter], terms, steps)


def apply_site_file(change: Change, meter: str, start: int, end: int) -> Correction:
    """Only the entry; the caller recalculates."""
    part = record.settings_part(meter, start, end, current_settings(change.ledger, meter))
    return _enter(change, part, "settings-backdated") or Correction()


def keys_unlike_the_file(ledger: Ledger, meter: str, start: int, end: int) -> list[str]:
    store = ledger.store
    if meter not in ledger.site.file.meters:
        return []
    current, spans = (
        current_settings(ledger, meter),
        record.settings_spans(store, meter, start, end),
    )
    held = [record.settings_by_id(store, span.settings) for span in spans]
    return list(dict.fromkeys(key for old in held for key in record.differing_keys(old, current)))


def other_settings_within(ledger: Ledger, meter: str, start: int, end: int) -> bool:
    """Whether samples in a span were taken under settings other than the site file's."""
    return bool(notes_on_other_settings(ledger, meter, start, end))


def notes_on_other_settings(ledger: Ledger, meter: str, start: int, end: int) -> list[str]:
    extent = chunk_extent(ledger.store, meter, start, end)
    if extent is None:
        return []
    keys = keys_unlike_the_file(ledger, meter, max(start, extent[0]), min(end, extent[1] + 1))
    note = (
        f"'{meter}' had other settings then ({', '.join(keys)}); 'gasledger edit --setting' "
        "corrects one, and 'gasledger recalculate --apply-settings' puts in all of today's."
    )
    return [note] if keys else []


def show_departures(ledger: Ledger) -> None:
    """The alarm for meters whose polls are not calculated by what the site file says."""
    store, clock = ledger.store, view_clock(ledger.store)
    from_file = departing_meters(store, clock.latest if clock.doubtful else clock.now)
    alarmed = {a.subject for a in open_alarms(store) if a.kind == "settings-differ" and a.active}
    for meter in from_file.keys() | alarmed:
        message = None
        if meter in from_file and meter in ledger.site.file.meters:
            keys = record.differing_keys(*map(record.parse_settings, from_file[meter]))
            message = f"Not as in the site file: {', '.join(keys)}." if keys else None
        set_alarm(ledger, "settings-differ", meter, message)


def described_changes(site: Site, changes: list[KeyChange]) -> list[dict[str, Any]]:
    return [
        {
            "key": key,
            "old": setting_keys.in_words(key, old),
            "new": setting_keys.in_words(key, new),
            "from": None if start == BEGINNING else site.local_time(start),
            "to": None if end == FOREVER else site.local_time(end),
        }
        for key, start, end, old, new in changes
    ]


def notes_on_changes(meter: str, changes: list[dict[str, Any]]) -> list[str]:
    return [
        f"'{meter}': {each['key']} becomes {each['new']} in place of {each['old']}, "
        f"from {each['from'] or 'the beginning'} {'to ' + each['to'] if each['to'] else 'on'}."
        for each in changes
    ]


def refuse_impossible(ledger: Ledger, meter: str, start: int, end: int) -> None:
    """Keys from several entries may not fit together."""
    for span in record.settings_spans(ledger.store, meter, start, end):
        spec = record.settings_by_id(ledger.store, span.settings).spec
        if spec.element.bore >= spec.pipe.diameter:
            since = "first" if span.start == BEGINNING else ledger.site.local_time(span.start)
            raise InputError(f"from {since}, the bore of '{meter}' would not be below its pipe's")


def _enter(change: Change, part: NewPart, action: str) -> Correction | None:
    """None if it changes no key."""
    ledger, store, terms = change.ledger, change.store, change.terms
    meter, _, start, end, _ = part
    before = record.settings_spans(store, meter, start, end)
    record.follow_settings_entries(store, meter, part)
    after = record.settings_spans(store, meter, start, end)
    if not (changes := described_changes(ledger.site, record.key_changes(store, before, after))):
        return None
    refuse_impossible(ledger, meter, start, end)
    span = {
        "from": None if start == BEGINNING else ledger.site.local_time(start),
        "to": None if end == FOREVER else ledger.site.local_time(end),
    }
    detail = {"reason": terms.reason, **span, "changes": changes}
    entry = add_entry(store, [part], terms.actor, terms.reason, action, meter, detail)
    add_task(store, "drift", meter, present_moment(store, meter))
    show_departures(ledger)
    notes = notes_on_changes(meter, changes)
    return Correction(entry=change.made(entry), notes=notes, settings=changes)


def _at_its_own_conditions(
    ledger: Ledger, meter: str, start: int, end: int, new: Settings, written: Mapping[str, str]
) -> tuple[Settings, list[str]]:
    """A calorific value is stated at the standard conditions of its span, not at today's."""
    store = ledger.store
    named = [key.rpartition(".")[2] for key in written if key.startswith(_STANDARD_CONDITIONS)]
    given = {name: getattr(new.spec.reference, name) for name in named}
    references = {replace(s.reference, **given) for s in specs_within(store, meter, start, end)}
    if len(references) > 1:
        raise InputError("the standard conditions change within this span; correct each part apart")
    spec, doubt = replace(new.spec, reference=references.pop()), None
    if stated := spec.gas.measured_calorific_value:
        limit = known_meter(ledger, meter).gas.max_calorific_difference
        doubt = calorific_doubt(stated, gas_at(store, meter, start)[1], spec, limit)
    return replace(new, spec=spec), [f"Warning for '{meter}': {doubt}."] if doubt else []


def _key_of(written: str) -> str:
    key = setting_keys.key_of(written)
    if key is None or "source" in key:
        if "source" in written.split("."):
            raise InputError(
                f"{written} says how an input is read, and readings stay as they were read; "
                "repair them with 'gasledger edit --input'"
            )
        hint = suggestion(written, setting_keys.PATHS)
        raise InputError(f"'{written}' is no setting that a flow depends on; {hint}")
    return key


def _with_values(ledger: Ledger, meter: str, written: Mapping[str, str]) -> Settings:
    """The site file's own rules read the values, in the meter as it is written there."""
    site = ledger.site
    section: dict[str, Any] = copy.deepcopy(written_meter(ledger, meter))
    conditions = dict(site.written.get("site", {}).get("standard_conditions") or {})
    for dotted, text in written.items():
        *parents, last = dotted.removeprefix(_STANDARD_CONDITIONS).split(".")
        place = conditions if dotted.startswith(_STANDARD_CONDITIONS) else section
        for name in parents:
            place[name] = dict(place[name]) if isinstance(place.get(name), dict) else {}
            place = place[name]
        place[last] = _value_of(dotted, text)
        if place[last] is None:
            del place[last]
    pressure = section["inputs"]["pressure"]
    if "inputs.pressure.atmospheric_pressure" not in written and pressure.get("kind") == "absolute":
        pressure.pop("atmospheric_pressure", None)
    for name, entry in list(section["inputs"].items()):
        if entry and not {key for key in entry if key != "source"}:
            del section["inputs"][name]
        elif entry:
            entry.pop("source", None)
    checked, reference = (
        checked_section(section, Meter),
        checked_section(conditions, StandardConditions),
    )
    spec = checked.spec(replace(site.reference, **dict(reference)), site.zone)
    return Settings(spec, checked.gas.fractions())


def _value_of(key: str, text: str) -> Any:
    """Lists and mappings are written as in the site file."""
    if text.strip().lower() in ("none", "null"):
        return None
    try:
        return yaml.load(text, yaml.BaseLoader) if text.lstrip()[:1] in "[{" else text.strip()
    except yaml.YAMLError:
        raise InputError(
            f"{key}: '{text}' is not a list or a mapping as in the site file"
        ) from None
