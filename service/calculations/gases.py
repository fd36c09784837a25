"""The gas that a calculation is for: a file's newest analysis, or the meter's gas in force."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gasledger.collector.files.analyses.reader import AnalysisRow, read_analyses
from gasledger.collector.files.options import ReadOptions, SiteFacts
from gasledger.compute.gas.composition import Composition, normalise
from gasledger.compute.gas.properties import check_composition
from gasledger.compute.volumes.calendar import BEGINNING, Calendar, DayRule
from gasledger.config.errors import InputError
from gasledger.config.meter.gas import GasSection
from gasledger.config.site import Site
from gasledger.storage.database.store import Store, has_store
from gasledger.storage.timeline.gas_in_force import GasInForce, gas_on_record
from gasledger.storage.timeline.meter_records import store_of

from .measured_values import MeasuredValues

Note = Callable[[str], None]  # hears what the user should know beside the result
SUM_TOLERANCE_PCT = 1.0  # for an analysis that belongs to no meter
_ROUNDED_SUM_PCT = 0.05
_MOST_NAMED = 20
_FEWEST_OF_A_HISTORY = 10
_A_SLIP_PCT = 10.0  # a sum that is further off is that of a failed run
_log = logging.getLogger(__name__)


class NamedGas(NamedTuple):
    composition: Composition
    source: str


def checked_gas(
    site: Site, meter: str, fractions: Mapping[str, float], where: str
) -> tuple[dict[str, float], list[str]]:
    """An analysis normalised, with notes on components that the meter's model maps."""
    return checked_for(site.meter(meter).gas, fractions, where)


def checked_for(
    gas: GasSection, fractions: Mapping[str, float], where: str
) -> tuple[dict[str, float], list[str]]:
    try:
        composition = normalise(fractions, gas.sum_tolerance)
        return composition, check_composition(composition, gas.spec())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def usable_analyses(
    gas: GasSection, rows: Sequence[AnalysisRow], place: Callable[[AnalysisRow], str]
) -> tuple[list[tuple[AnalysisRow, dict[str, float]]], list[str]]:
    """Each with its composition, and notes. A few that fail are left out, and named.

    If half of them fail, the fault is the file's or the meter's, and it is an InputError. So
    is a slip in a short sheet, which someone can correct.
    """
    usable, notes, faults = [], dict[str, None](), []
    for row in rows:
        try:
            composition, more = checked_for(gas, row.fractions, place(row))
        except InputError as error:
            off_pct = 100 * abs(math.fsum(row.fractions.values()) - 1)
            if len(rows) < _FEWEST_OF_A_HISTORY and gas.sum_tolerance < off_pct < _A_SLIP_PCT:
                raise
            faults.append(error)
        else:
            usable.append((row, composition))
            notes.update(dict.fromkeys(more))
    if len(faults) >= len(usable):
        raise faults[0]
    left_out = [f"Left out {fault}." for fault in faults[:_MOST_NAMED]]
    if len(faults) > _MOST_NAMED:
        left_out.append(f"Left out {len(faults) - _MOST_NAMED:,} more such analyses.")
    return usable, [*left_out, *notes]


def with_site_facts(site: Site, reading: ReadOptions) -> ReadOptions:
    """Its zone and gas day, as the site file has them; it needs no store."""
    general = site.file.site
    calendar = Calendar((DayRule(BEGINNING, general.timezone, general.gas_day_start),))
    return replace(reading, site=SiteFacts(calendar.start_of)).or_zone(general.timezone)


def sum_notes(rows: Sequence[AnalysisRow]) -> list[str]:
    return normalising_notes([row.fractions for row in rows])


def normalising_notes(analyses: Sequence[Composition]) -> list[str]:
    """A sum that is off by more than rounding may mean that a column is missing."""
    excess = [100 * math.fsum(fractions.values()) - 100 for fractions in analyses]
    off = [points for points in excess if abs(points) > _ROUNDED_SUM_PCT]
    if not off:
        return []
    return [
        f"Normalised: {len(off)} sum(s) other than 100 %, up to {100 + max(off, key=abs):.2f} %."
    ]


def newest_analysis(file: Path, reading: ReadOptions, note: Note = _log.warning) -> AnalysisRow:
    found = read_analyses(file, reading.or_zone("UTC"), False)  # any zone gives the same order
    *earlier, newest = found.analyses
    if earlier and newest.time is None:
        raise InputError(f"{file} holds several analyses, and no times to tell the newest by")
    chosen = [f"Of {len(found.analyses)} analyses the newest is taken: {newest.where}."]
    for text in found.notes + sum_notes([newest]) + chosen * bool(earlier):
        note(text)
    return newest


def given_gas(
    site: Site, meter: str, fractions: Composition, gross: float | None, where: str, note: Note
) -> GasInForce:
    """As if it were the meter's newest analysis."""
    composition, notes = checked_gas(site, meter, fractions, where)
    for text in notes:
        note(text)
    gas = GasInForce(composition, analysis_value=gross)
    if not gross and (fixed := gas.measured_value(site.spec(meter))):
        note(f"Energy is by the site file's calorific_value, {fixed / 1e6:g} MJ/m3, for any gas.")
    return gas


def chosen_gas(
    site: Site, meter: str, moment: int, file: Path | None, reading: ReadOptions, note: Note
) -> GasInForce:
    """The file's newest analysis, or else the gas in force. It creates no store."""
    written = site.meter(meter).gas.fractions()
    if file is not None:
        row, measured = (
            newest_analysis(file, with_site_facts(site, reading), note),
            MeasuredValues(),
        )
        composition, _ = checked_gas(site, meter, row.fractions, row.where)
        gross = measured.calorific_value(row, composition, site.spec(meter))
        measured.refuse_misread()
        for text in (*measured.understood, *measured.notes()):
            note(text)
        return given_gas(site, meter, row.fractions, gross, row.where, note)
    if not has_store(site.data_dir):
        return GasInForce(written)
    with closing(store_of(site)) as store, store.reading():
        return gas_on_record(store, meter, moment, written)


def meter_gas(
    site: Site,
    meter: str,
    moment: int,
    file: Path | None,
    reading: ReadOptions,
    note: Note = _log.warning,
) -> NamedGas:
    """The same, with words for where it comes from."""
    return named(site, chosen_gas(site, meter, moment, file, reading, note), file)


def gas_in_force(site: Site, meter: str, store: Store | None, moment: int) -> NamedGas:
    """The same, from a store that is open."""
    written = site.meter(meter).gas.fractions()
    return named(
        site, gas_on_record(store, meter, moment, written) if store else GasInForce(written)
    )


def named(site: Site, gas: GasInForce, file: Path | None = None) -> NamedGas:
    if gas.analysis_time is not None:
        return NamedGas(gas.composition, f"the analysis of {site.local_time(gas.analysis_time)}")
    return NamedGas(gas.composition, f"the file {file.name}" if file else "the site file")
