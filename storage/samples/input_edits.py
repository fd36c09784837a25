"""Edits and holds of an input, which lie over the readings in the order of their entries."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.storage.database.entries import EntryPart, parts_of
from gasledger.storage.database.store import Store

from .journal import JournalRole, journalled, last_with_value, read_covered, read_samples
from .records import (
    AS_TRANSMITTED,
    CALCULATION_INPUTS,
    STORED_UNITS,
    Samples,
    in_order,
    in_si,
    join,
    joined_copy,
    new_samples,
    qualities,
    transmitted_pressure,
)

EditMode = Literal["value", "scale", "offset", "discard", "constant", "calibration"]
_HOLDS = {"constant": Quality.CONSTANT, "calibration": Quality.CALIBRATION}


class InputEdit(NamedTuple):
    input: str
    start: int
    end: int
    mode: EditMode
    value: float | None  # in SI units; a pressure as the transmitter would read it


def holds(store: Store, meter: str | None) -> list[EntryPart]:
    """Each ends at its time limit, or at the next release or hold of its input.

    A release may also name holds that another clock has dated, which then end with it.
    """
    found: dict[int, EntryPart] = {}
    unreleased: dict[tuple[str, str], int] = {}
    for part in parts_of(store, meter, "hold", "release"):
        key = part.meter, part.content["input"]
        for entry in found.keys() & {unreleased.pop(key, 0), *part.content.get("also_ends", ())}:
            hold = found[entry]
            found[entry] = hold._replace(
                end=max(hold.start, min(hold.end, part.start)),
                content=hold.content | {"released": True},
            )
        if part.kind == "hold":
            unreleased[key] = part.entry
            found[part.entry] = _following_edits(store, part) if "as_read" in part.content else part
    return list(found.values())


def value_to_hold(
    store: Store, meter: str, name: str, moment: int, atmosphere: float
) -> dict[str, Any]:
    """A calibration's. An edited value comes with its reading, as the edit may yet be withdrawn."""

    def value_of(sample: Samples) -> float | None:
        is_pressure = name == "pressure"
        (value,) = transmitted_pressure(sample, atmosphere) if is_pressure else in_si(sample, name)
        return float(value) if np.isfinite(value) else None

    if not len(last := last_with_value(store, meter, name, moment)):
        return {"value": None}
    content: dict[str, Any] = {"value": value_of(last)}
    if qualities(last)[0, INPUTS.index(name)] == Quality.EDITED:
        content["as_read"] = [int(last["time"][0]), value_of(as_read(store, meter, last))]
    return content


def _following_edits(store: Store, hold: EntryPart) -> EntryPart:
    (time, reading), name = hold.content["as_read"], hold.content["input"]
    values = {name: np.array([reading], float)}
    sample = new_samples(np.array([time]), values, 0)
    earlier = parts_of(store, hold.meter, "input-edit", start=time, end=time + 1)
    apply_edits(sample, [_as_edit(part) for part in earlier if part.entry < hold.entry], 0.0)
    value = float(in_si(sample, name)[0])
    return hold._replace(content=hold.content | {"value": value if np.isfinite(value) else None})


def _as_edit(part: EntryPart) -> InputEdit:
    what = part.content
    return InputEdit(what["input"], part.start, part.end, what["mode"], what["value"])


def input_edits(
    store: Store, meter: str | None, start: int = BEGINNING, end: int = FOREVER
) -> dict[str, list[InputEdit]]:
    """By meter, in the order in which they apply."""
    parts = parts_of(store, meter, "input-edit", start=start, end=end)
    parts += [hold for hold in holds(store, meter) if hold.start < end and hold.end > start]
    found: dict[str, list[InputEdit]] = {}
    for part in sorted(parts, key=lambda part: part.entry):
        found.setdefault(part.meter, []).append(_as_edit(part))
    return found


def apply_edits(samples: Samples, edits: Iterable[InputEdit], atmosphere: Any) -> None:
    """In place, on one meter's readings. `atmosphere` is each one's, or one for all."""
    time = samples["time"]
    for edit in edits:
        rows = np.flatnonzero((time >= edit.start) & (time < edit.end))
        if len(rows):
            air = np.broadcast_to(atmosphere, len(samples))[rows]
            samples[rows] = _edited(samples.take(rows), edit, air)


def places_of_originals(samples: Samples, covered: Samples) -> NDArray[np.intp]:
    """For each covered reading, the place of the sample that an edit made of it, or -1."""
    if not len(samples):
        return np.full(len(covered), -1)
    place = np.searchsorted(samples["time"], covered["time"]).clip(max=len(samples) - 1)
    same = samples["time"][place] == covered["time"]
    return np.where(same & (samples["source"][place] == covered["source"]), place, -1)


def all_readings(samples: Samples, covered: Samples) -> Samples:
    """As they were read, whether or not they are in force."""
    place = places_of_originals(samples, covered)
    unedited = np.ones(len(samples), bool)
    unedited[place[place >= 0]] = False
    return in_order(join([samples.compress(unedited), covered]))


def readings_within(store: Store, meter: str, start: int, end: int) -> Samples:
    """The same, of what is booked in a span."""
    samples = join(list(read_samples(store, meter, start, end, journal=False)))
    return all_readings(samples, read_covered(store, meter, start, end))


def as_read(store: Store, meter: str, samples: Samples) -> Samples:
    """Samples with the readings in place of what edits made of them. Those have no flow."""
    span = int(samples["time"][0]), int(samples["time"][-1]) + 1
    waiting = journalled(store, meter, span[0], JournalRole.COVERED)
    covered = join([read_covered(store, meter, *span), waiting])
    place = places_of_originals(samples, covered)
    readings, rows = joined_copy([samples]), place[place >= 0]
    readings[rows] = covered[place >= 0]
    readings["flow"][rows], readings["basis"][rows] = np.nan, samples["basis"][rows]
    return readings


def _edited(samples: Samples, edit: InputEdit, atmosphere: NDArray[np.float64]) -> Samples:
    name, unit = edit.input, STORED_UNITS[edit.input]
    codes = samples["quality"].copy().view(np.uint8).reshape(-1, 8)
    values = samples[name].astype(np.float64)
    if name == "pressure" and samples["pressure_kind"].any():
        values = unit.from_si(transmitted_pressure(samples, atmosphere))
    given = np.nan if edit.value is None else edit.value
    rows, code = np.ones(len(samples), bool), Quality.EDITED
    if edit.mode in ("scale", "offset"):
        rows = np.isfinite(values)
        values = values * given if edit.mode == "scale" else values + given / unit.factor
    else:
        values[:] = unit.from_si(given)
    if edit.mode == "discard":
        code = Quality.DISCARDED
    elif edit.mode in _HOLDS:
        # With the whole device silent nothing says that gas flows, so nothing is held.
        heard = qualities(samples)[:, : len(CALCULATION_INPUTS)]
        rows = ((heard != Quality.NO_REPLY) & (heard != Quality.ABSENT)).any(axis=1)
        code = _HOLDS[edit.mode]
    with np.errstate(over="ignore"):
        stored = values[rows].astype(np.float32)
    samples[name][rows] = np.where(np.isfinite(stored), stored, np.nan)
    if name == "pressure":
        samples["pressure_kind"][rows] = AS_TRANSMITTED
    column = codes[:, INPUTS.index(name)]
    if edit.mode in ("scale", "offset"):  # a held value stays one
        rows &= ~np.isin(column, list(_HOLDS.values()))
    column[rows] = code
    samples["quality"] = codes.view("<u8")[:, 0]
    return samples
