"""Bases: the settings, analysis and calorific value that a sample was calculated with."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.engine.kinds import kind_of
from gasledger.compute.engine.meter import PreparedMeter, prepare
from gasledger.storage.database.store import Store
from gasledger.storage.samples.records import runs

from .gas_in_force import gas_by_ids
from .timeline import Stretch, settings_by_id

_FIELDS = (
    "id",
    "standard_density",
    "calorific_value",
    "atmosphere",
    "clock_error",
    "rollover",
    "top_flow",
)
_FACTORS = np.dtype([(name, "<f8") for name in _FIELDS])
Factors = NDArray[Any]  # what turns a sample into totals, by basis, sorted by id


class Basis(NamedTuple):
    start: int
    end: int
    id: int
    meter: PreparedMeter


def resolve_basis(store: Store, meter: str, span: Stretch) -> Basis:
    """Prepares a span's calculation and puts its basis on record; call it inside `writing`."""
    settings = settings_by_id(store, span.settings)
    spec, gas = settings.spec, gas_by_ids(store, settings.composition, span.analysis, span.measured)
    prepared = prepare(spec, gas.composition)
    key = (meter, span.settings, span.analysis, span.measured)
    number = store.value(
        "SELECT id FROM bases WHERE meter = ? AND settings = ? AND analysis = ? AND measured = ?",
        *key,
    )
    if number is None:
        atmosphere = spec.instruments.atmosphere
        number = store.insert(
            "bases",
            meter=meter,
            settings=span.settings,
            analysis=span.analysis,
            measured=span.measured,
            standard_density=prepared.standard_density,
            calorific_value=gas.calorific_value(spec),
            atmosphere=atmosphere.pressure if atmosphere else 0.0,
            clock_error=spec.design.clock_error_pct,
            rollover=settings.counter_rollover or 0.0,
            # A totaliser that runs faster than this has jumped.
            top_flow=kind_of(spec).flow_ceiling(spec, prepared.standard_density),
        )
    return Basis(span.start, span.end, number, prepared)


def bases_by_id(store: Store, ids: Iterable[int]) -> list[dict[str, Any]]:
    sql = "SELECT * FROM bases WHERE id IN (SELECT value FROM json_each(?))"
    return [dict(row) for row in store.rows(sql, json.dumps(list(ids)))]


def factors_of_meter(store: Store, meter: str) -> Factors:
    return _factors(store, "meter = ?", meter)


def factors_of(store: Store, ids: Iterable[int]) -> Factors:
    return _factors(store, "id IN (SELECT value FROM json_each(?))", json.dumps(list(ids)))


def by_sample(factors: Factors, basis: NDArray[np.uint32]) -> dict[str, Any]:
    """Each factor for each sample; a scalar where all samples share one basis."""
    firsts, lengths = runs(basis)
    rows = factors.take(np.searchsorted(factors["id"], basis[firsts]))
    if len(rows) == 1:
        return dict(zip(_FIELDS, rows[0].item(), strict=True))
    return {name: np.repeat(rows[name], lengths) for name in _FIELDS}


def _factors(store: Store, condition: str, parameter: str) -> Factors:
    sql = f"SELECT {', '.join(_FIELDS)} FROM bases WHERE {condition} ORDER BY id"
    return np.array([tuple(row) for row in store.rows(sql, parameter)], _FACTORS)
