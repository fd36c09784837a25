"""Whether an analysis can be believed without someone looking at it."""

from bisect import bisect_left
from collections.abc import Collection

from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec
from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import InputError
from gasledger.config.meter.gas import GasSection
from gasledger.service.alarm_actions import set_alarm
from gasledger.service.known_meters import known_meter
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import Store
from gasledger.storage.timeline.gas_entries import held_analyses
from gasledger.storage.timeline.settings import settings_at
from gasledger.storage.timeline.timeline import Analysis, analyses, analysis_at, next_analysis_time

# The site file's gas is often only a design figure, so the first analysis has more room.
_FIRST_ANALYSIS = 4 / 3
MOST_NAMED = 20


def doubt_about(
    store: Store, meter: str, limits: GasSection, new: Analysis, taken: Analysis | None = None
) -> str | None:
    """`taken` is the last one before it that is about to be put in force."""
    settings = settings_at(store, meter, new.time)
    assert settings is not None
    earlier = [a for a in (analysis_at(store, meter, new.time - 1), taken) if a]
    before: Composition = settings.composition
    if earlier:
        before = max(earlier, key=lambda analysis: (analysis.time, analysis is taken)).composition
    spec, limit = settings.spec, limits.max_density_jump * (1 if earlier else _FIRST_ANALYSIS)
    try:
        old, found = (
            calorific_values(x, spec.gas, spec.reference) for x in (before, new.composition)
        )
    except InputError as error:
        return str(error)
    if abs(jump := 100 * (found.density / old.density - 1)) > limit:
        return (
            f"its standard density of {found.density:.4f} kg/m3 is {jump:+.0f} % from the "
            f"{old.density:.4f} of {'the analysis before it' if earlier else 'the site file'}"
        )
    if not new.calorific_value:
        return None
    return calorific_doubt(
        new.calorific_value, new.composition, spec, limits.max_calorific_difference
    )


def calorific_doubt(
    stated: float, gas: Composition, spec: MeterSpec, limit_pct: float
) -> str | None:
    gross = calorific_values(gas, spec.gas, spec.reference).gross
    if abs(stated - gross) <= gross * limit_pct / 100:
        return None
    return (
        f"its calorific value is {stated / 1e6:.2f} MJ/m3, and its composition gives "
        f"{gross / 1e6:.2f} MJ/m3 at {spec.reference.temperature - 273.15:.4g} degC; "
        "check the unit and the reference conditions"
    )


def notes_on_following(ledger: Ledger, meter: str, changed: Collection[int]) -> list[str]:
    """An analysis is judged once, when it comes. This says if it would now be judged otherwise.

    `changed` are the times of analyses that have since come into force or gone.
    """
    store, notes = ledger.store, list[str]()
    if not changed:
        return notes
    start = min(changed) + 1
    end = min(next_analysis_time(store, meter, max(changed)) + 1, FOREVER)
    times = sorted(changed)
    in_force = analyses(store, meter, start, end)
    held = [each.analysis for each in held_analyses(store, meter, start, end)]
    edges = [BEGINNING, *(analysis.time for analysis in in_force)]
    for is_held, analysis in [*((False, a) for a in in_force), *((True, a) for a in held)]:
        previous = edges[bisect_left(edges, analysis.time) - 1]
        place = bisect_left(times, analysis.time)
        if times[place - 1] < previous or times[place : place + 1] == [analysis.time]:
            continue
        doubt = doubt_about(store, meter, known_meter(ledger, meter).gas, analysis)
        said = f"'{meter}': the analysis of {ledger.site.local_time(analysis.time)}"
        if is_held and not doubt:
            notes.append(f"{said} is plausible now, but held until you run 'gasledger accept'.")
        elif doubt and not is_held:
            notes.append(f"{said} stays in force, though {doubt}.")
    return notes[:MOST_NAMED]


def show_held(ledger: Ledger, meter: str) -> None:
    message = None
    if held := held_analyses(ledger.store, meter):
        more = f" {len(held) - 1} more are held." if len(held) > 1 else ""
        when = ledger.site.local_time(held[0].analysis.time)
        message = f"The analysis of {when} is held: {held[0].cause}.{more}"
    set_alarm(ledger, "analysis-held", meter, message)
