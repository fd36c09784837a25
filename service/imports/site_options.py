"""Opening a file with what the site knows: its zone, gas day, meters and their saved options."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from gasledger.collector.files.cells.source import NoTableError
from gasledger.collector.files.options import ReadOptions, SiteFacts
from gasledger.config.errors import InputError, Option
from gasledger.config.meter.imports import SavedOptions
from gasledger.config.reading_choices import FileKind
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import Ledger
from gasledger.storage.timeline.timeline import load_calendar

Opened = TypeVar("Opened")


def open_for_site(
    ledger: Ledger,
    meter: str | None,
    kind: FileKind,
    given: ReadOptions,
    opener: Callable[[ReadOptions], Opened],
) -> tuple[Opened, ReadOptions, list[str]]:
    """Gives what was opened, the options that it took, and notes on those.

    Saved options that name columns are for the files that have those columns, and for no others.
    """
    if meter is None and not given.meter_column:
        raise InputError(
            "name the meter with ", Option("meter"), ", or its column with ", Option("meter_column")
        )
    site = ledger.site
    names = {
        name: (*section.imports.known_as, *filter(None, [section.name]))
        for name, section in site.file.meters.items()
    }
    names |= {meter: ()} if meter and meter not in names else {}
    facts = SiteFacts(load_calendar(ledger.store).start_of, names, meter, site.file.site.timezone)
    given, zone = replace(given, site=facts), site.file.site.timezone
    plain = given.or_zone(zone)
    if (saved := _saved(ledger, meter, kind)) is None:
        return opener(plain), plain, []
    place = f"the site file's imports.{kind}"
    try:
        options = _beneath(given, saved).or_zone(zone)
        return opener(options), options, [f"read with {place}"]
    except NoTableError as miss:
        if not saved.columns:
            raise InputError(miss, f" (read with {place})") from None
        try:
            return opener(plain), plain, [f"{place} is not used, as its columns are not there"]
        except NoTableError:
            raise InputError(miss, f" (read with {place})") from None


def _saved(ledger: Ledger, meter: str | None, kind: FileKind) -> SavedOptions | None:
    """For a file of many meters, those that all meters with any have in common."""
    sections = [known_meter(ledger, meter)] if meter else ledger.site.file.meters.values()
    saved = [own for section in sections if (own := getattr(section.imports, kind))]
    if any(other != saved[0] for other in saved):
        raise InputError(
            f"the meters' imports.{kind} differ, so one file cannot be read for them all; "
            "import it for each with ",
            Option("meter"),
        )
    return next(iter(saved), None)


def _beneath(given: ReadOptions, saved: SavedOptions) -> ReadOptions:
    merged: dict[str, Any] = {}
    for name, value in saved:
        own = getattr(given, name)
        if name == "units":  # a unit belongs to its column
            kept = saved.columns.items() & (saved.columns | dict(given.columns)).items()
            value = {key: value[key] for key, _ in kept if key in value}
        if isinstance(value, dict):
            merged[name] = value | dict(own)
        else:
            merged[name] = value + own if name == "ignored_columns" else own or value
    usual = merged["units"].keys() - given.units.keys()
    usual |= {n for n in ("pressure_kind", "atmospheric_pressure") if not getattr(given, n)}
    return replace(given, **merged, usual=frozenset(usual))
