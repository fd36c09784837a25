"""Opening a file with what the site knows: its zone, gas day, meters and their saved options."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from gasledger.collector.files.cells.source import NoTableError
from gasledger.collector.files.options import ReadOptions, SiteFacts
from gasledger.collector.files.tables.selection import OtherOptionsError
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
    sections = {meter: known_meter(ledger, meter)} if meter else site.file.meters
    saved = {name: getattr(section.imports, kind) for name, section in sections.items()}
    # A file of many meters is read with the options that its own meters have.
    failures = []
    for chosen in {repr(each): each for each in saved.values()}.values():
        others = frozenset(name for name, own in saved.items() if own != chosen)
        options = replace(given, site=replace(facts, read_otherwise=others))
        try:
            return _opened(options, chosen, f"the site file's imports.{kind}", opener)
        except InputError as error:
            if not others:
                raise
            failures.append(error)
    raise min(failures, key=lambda error: isinstance(error, OtherOptionsError))


def _opened(
    given: ReadOptions,
    saved: SavedOptions | None,
    place: str,
    opener: Callable[[ReadOptions], Opened],
) -> tuple[Opened, ReadOptions, list[str]]:
    plain = given.or_zone(given.site.timezone)
    if saved is None:
        return opener(plain), plain, []
    try:
        options = _beneath(given, saved).or_zone(given.site.timezone)
        return opener(options), options, [f"The file is read with {place}."]
    except NoTableError as miss:
        if saved.columns:
            with suppress(NoTableError):
                return (
                    opener(plain),
                    plain,
                    [f"The file lacks the columns of {place}, which is not used."],
                )
        raise InputError(miss, f" (read with {place})") from None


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
