"""The flow of a record's minutes: the flow computer's, corrected, or else that of the means."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.engine.kinds import kind_of
from gasledger.compute.engine.meter import Inputs, PreparedMeter, Results, calculate, prepare
from gasledger.compute.flags import Flag
from gasledger.compute.volumes.means import corrected_flow, is_unlike_means, swing_error_pct
from gasledger.storage.samples.means import flow_shares
from gasledger.storage.samples.records import Samples, enter_results, in_si, quality_flags
from gasledger.storage.timeline.calculation_basis import Basis
from gasledger.storage.timeline.device_settings import DeviceSpan

from .calculation import signals_of

# Of the dp range. A volume whose mean dp lies below the cut-off is corrected at this dp.
_LEAST_FLOWING_DP = 0.02


def calculate_records(
    samples: Samples,
    readings: Samples,
    chosen: NDArray[np.bool_],
    bases: Sequence[Basis],
    devices: Sequence[DeviceSpan],
) -> None:
    """In place. `readings` are the same samples without their edits, as the device had them."""
    places = np.flatnonzero(chosen)
    time = samples["time"][places]
    for start, end, settings, follows_analyses in devices:
        device = None
        for basis in bases:
            span = max(start, basis.start), min(end, basis.end)
            if span[0] < span[1] and len(rows := places[slice(*np.searchsorted(time, span))]):
                if follows_analyses:
                    device = prepare(settings.spec, basis.meter.composition)
                device = device or prepare(settings.spec, settings.composition)
                results = _results(samples.take(rows), readings.take(rows), basis.meter, device)
                enter_results(samples, rows, results, basis.id)


def _results(
    samples: Samples, readings: Samples, meter: PreparedMeter, device: PreparedMeter
) -> Results:
    inputs, as_read = _inputs(samples, meter), _device_inputs(samples, readings, device)
    ours, theirs = calculate(meter, inputs), calculate(device, as_read).standard_flow
    device_flow, share = in_si(readings, "device_flow"), flow_shares(samples)
    ceiling = kind_of(meter.spec).flow_ceiling(meter.spec, meter.standard_density)
    is_impossible = device_flow > ceiling
    device_flow[is_impossible] = np.nan
    expected = theirs * np.nan_to_num(share, nan=1.0)
    if len(low := np.flatnonzero((device_flow > 0) & (theirs == 0) & (ours.standard_flow == 0))):
        ours.put(low, _at_a_flowing_dp(meter, inputs.take(low), meter))
        theirs[low] = _at_a_flowing_dp(device, as_read.take(low), meter).standard_flow

    is_edited = quality_flags(samples) & Flag.INPUT_EDITED.value != 0
    # An edit that gives a flow where the device saw none also overrules its flow time.
    revived = is_edited & ~(theirs > 0) & (ours.standard_flow > 0)
    at_rest = ~is_edited & np.where(np.isnan(device_flow), share == 0, device_flow == 0)
    is_corrected = np.isfinite(device_flow) & (theirs > 0)
    with np.errstate(all="ignore"):
        flow = ours.standard_flow * np.where(revived & ~(share > 0), 1.0, share)
        flow = np.where(is_corrected, corrected_flow(device_flow, ours.standard_flow, theirs), flow)
    flow[at_rest | (ours.standard_flow == 0)] = 0.0

    from_means = ~is_corrected & (flow > 0)
    swing = from_means * swing_error_pct(inputs.dp, meter.spec.instruments.dp.high)
    flags = ours.flags | np.uint32(Flag.RECORD)
    flags[at_rest] &= ~np.uint32(Flag.INPUT_FAILED | Flag.NO_SOLUTION)
    flags[np.isnan(flow) & np.isfinite(ours.standard_flow)] |= np.uint32(Flag.INPUT_FAILED)
    flags[from_means] |= np.uint32(Flag.FROM_MEANS)
    flags[is_impossible | is_unlike_means(device_flow, expected)] |= np.uint32(
        Flag.VOLUME_UNLIKE_MEANS
    )
    certified, complete = (
        np.where(flow == 0, 0.0, np.hypot(budget, swing))
        for budget in (ours.uncertainty_pct, ours.complete_uncertainty_pct)
    )
    return Results(flow, flow * meter.standard_density, ours.reynolds, certified, complete, flags)


def _inputs(samples: Samples, meter: PreparedMeter) -> Inputs:
    signals = signals_of(samples, meter.spec.instruments.added_pressure)
    return Inputs(samples["time"] / 1000, **signals)


def _device_inputs(samples: Samples, readings: Samples, device: PreparedMeter) -> Inputs:
    """A mean that the record lacks is taken from its edit. A device counts water as gas."""
    edited, read = (vars(_inputs(each, device)) for each in (samples, readings))
    known = {name: np.where(np.isnan(own), edited[name], own) for name, own in read.items()}
    return Inputs(**known | {"humidity": np.zeros(len(samples))})


def _at_a_flowing_dp(calculated: PreparedMeter, inputs: Inputs, meter: PreparedMeter) -> Results:
    instruments = meter.spec.instruments
    dp = np.full(
        len(inputs), max(2 * instruments.dp_cutoff, _LEAST_FLOWING_DP * instruments.dp.high)
    )
    return calculate(calculated, replace(inputs, dp=dp, dp_low=None))
