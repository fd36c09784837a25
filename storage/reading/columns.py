"""Samples and totals as named columns in the units users see. Times stay Unix milliseconds."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.flags import flag_names
from gasledger.compute.volumes.calendar import BEGINNING
from gasledger.compute.volumes.comparison import device_difference_pct
from gasledger.compute.volumes.totals import Totals, billable, uncertainty_pct
from gasledger.storage.database.store import Store
from gasledger.storage.samples.records import (
    ABSOLUTE,
    GAUGE,
    Samples,
    as_written,
    runs,
    state_names,
)
from gasledger.storage.timeline.calculation_basis import by_sample, factors_of
from gasledger.storage.totals.integration import line_dp

Columns = dict[str, NDArray[Any]]
NO_TIME = np.iinfo(np.int64).min  # NaT, to numpy


def sample_columns(store: Store, samples: Samples) -> Columns:
    """A missing value is NaN. Pressure is absolute; flags are tuples of names."""
    factor = by_sample(factors_of(store, np.unique(samples["basis"]).tolist()), samples["basis"])
    flow = as_written(samples["flow"])
    flowing = np.where(flow > 0, 1.0, np.nan)
    pressure = as_written(samples["pressure"])
    gauge = (np.asarray(factor["atmosphere"]) > 0) & (samples["pressure_kind"] != ABSOLUTE)
    pressure[~gauge & (samples["pressure_kind"] == GAUGE)] = np.nan
    absolute = np.round(pressure + factor["atmosphere"] / 1e6, 9)
    return {
        "time": samples["time"],
        "dp_kpa": as_written(line_dp(samples)),
        "pressure_mpa": np.where(gauge, absolute, pressure),
        "temperature_c": as_written(samples["temperature"]),
        "standard_flow_m3_h": flow,
        "energy_flow_mj_h": flow * factor["calorific_value"] / 1e6,
        "expanded_uncertainty_pct": as_written(samples["uncertainty"]) * flowing,
        "complete_uncertainty_pct": as_written(samples["complete_uncertainty"]) * flowing,
        "device_flow_m3_h": as_written(samples["device_flow"]),
        "flags": _sample_states(samples),
    }


def total_columns(store: Store, totals: Totals) -> Columns:
    """A period without a measured moment has NaN for its volume, never zero."""
    seconds = (totals["end"] - totals["start"]) / 1000
    measured = np.where(totals["covered"] > 0, 1.0, np.nan)
    flow_time = np.where(totals["flow_time"] > 0, totals["flow_time"], np.nan)
    energy = totals["energy"] * measured
    billable_coverage = np.round((totals["covered"] + totals["filled"]) / seconds, 9)
    billed = np.where(billable_coverage > 0, 1.0, measured)
    from_device = totals["device_covered"] > 0
    first_settings, first_analysis = _bases(store, totals["first_basis"])
    last_settings, last_analysis = _bases(store, totals["last_basis"])
    return {
        "start": totals["start"],
        "end": totals["end"],
        "volume_m3": totals["volume"] * measured,
        "mass_kg": totals["mass"] * measured,
        "energy_mj": energy / 1e6,
        "energy_kwh": energy / 3.6e6,
        "coverage": np.round(totals["covered"] / seconds, 9),
        "flow_time_s": np.round(totals["flow_time"], 3),
        "dp_kpa": totals["dp"] / flow_time / 1e3,
        "pressure_mpa": totals["pressure"] / flow_time / 1e6,
        "temperature_c": totals["temperature"] / flow_time - 273.15,
        "expanded_uncertainty_pct": uncertainty_pct(totals) * measured,
        "complete_uncertainty_pct": uncertainty_pct(totals, "complete_uncertainty") * measured,
        "estimated_volume_m3": totals["estimated_volume"],
        "device_volume_m3": np.where(from_device, totals["device_volume"], np.nan),
        "device_coverage": np.round(totals["device_covered"] / seconds, 9),
        "flags": flag_column(totals["flags"]),
        "revision": totals["revision"].astype(np.int64),
        "first_settings": first_settings,
        "last_settings": last_settings,
        "first_analysis": first_analysis,
        "last_analysis": last_analysis,
        "device_difference_pct": device_difference_pct(totals),
        "billable_volume_m3": billable(totals, "volume") * billed,
        "billable_energy_mj": billable(totals, "energy") * billed / 1e6,
        "substituted_volume_m3": totals["substituted_volume"],
        "billable_coverage": billable_coverage,
    }


def flag_column(flags: NDArray[np.uint32]) -> NDArray[Any]:
    """A tuple of names for each row."""
    distinct, which = np.unique(flags, return_inverse=True)
    return _objects([tuple(flag_names(bits)) for bits in distinct.tolist()])[which]


def _bases(store: Store, ids: NDArray[np.uint32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each basis, the id of its settings (0 for none) and the time of its analysis."""
    firsts, lengths = runs(ids)
    rows = store.rows(
        "SELECT coalesce(b.settings, 0), coalesce(a.time, ?) FROM json_each(?) j"
        " LEFT JOIN bases b ON b.id = j.value LEFT JOIN analyses a ON a.id = b.analysis"
        " ORDER BY j.key",
        BEGINNING,
        json.dumps(ids[firsts].tolist()),
    )
    settings, times = np.array([tuple(row) for row in rows], np.int64).reshape(-1, 2).T
    times = np.where(times == BEGINNING, NO_TIME, times)
    return np.repeat(settings, lengths), np.repeat(times, lengths)


def _sample_states(samples: Samples) -> NDArray[Any]:
    firsts = np.union1d(runs(samples["flags"])[0], runs(samples["quality"])[0])
    states = list(
        zip(samples["flags"][firsts].tolist(), samples["quality"][firsts].tolist(), strict=True)
    )
    names = {state: tuple(state_names(*state)) for state in set(states)}
    return np.repeat(_objects([names[s] for s in states]), np.diff(firsts, append=len(samples)))


def _objects(items: list[tuple[str, ...]]) -> NDArray[Any]:
    return np.fromiter(items, object, len(items))
