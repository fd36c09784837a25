"""A sample as it is stored: the readings, and what was calculated from them."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.arrays import blocks
from gasledger.compute.flags import Flag, flag_names
from gasledger.compute.metering.results import Results
from gasledger.config.field.quality import INPUTS, Quality
from gasledger.config.units import UNITS, Unit

# Stores hold these records as they lie in memory.
SAMPLE = np.dtype(
    [
        ("time", "<i8"),
        *((name, "<f8" if name == "device_total" else "<f4") for name in INPUTS),
        ("quality", "<u8"),  # a byte for each input
        ("bridge", "<u4"),  # the longest gap beside it, in ms, that still counts as measured
        ("flow", "<f4"),
        ("uncertainty", "<f4"),
        ("complete_uncertainty", "<f4"),
        ("flags", "<u4"),
        ("basis", "<u4"),
        ("line_total", "<f8"),  # a linear meter's counter, in m³ at line conditions; not yet read
        ("source", "<u4"),  # POLLED, or the number of the meter's import
        ("pressure_kind", "u1"),
        ("is_mean", "u1"),  # a minute of a record, and no instant; see `means`
        ("flow_ms", "<u2"),  # of such a minute
    ]
)
Samples = NDArray[Any]
POLLED = 0  # also whatever a store held in format 1
# A pressure is kept as it came. Unless its file named a kind, it has that of the transmitter.
AS_TRANSMITTED, ABSOLUTE, GAUGE = range(3)
_RESULTS = ("flow", "uncertainty", "complete_uncertainty", "flags", "basis")
# Going through samples field by field is several times faster while they stay in the cache.
BLOCK = 16384

# The units in which devices usually send float32, so that their values are kept to the bit.
STORED_UNITS: dict[str, Unit] = {
    "dp": UNITS["pressure"]["kPa"],
    "pressure": UNITS["pressure"]["MPa"],
    "temperature": UNITS["temperature"]["degC"],
    "dp_low": UNITS["pressure"]["kPa"],
    "humidity": Unit(1.0),
    "device_flow": UNITS["flow"]["m3/h"],
    "device_total": Unit(1.0),
    "flow": UNITS["flow"]["m3/h"],
}
CALCULATION_INPUTS = INPUTS[:5]

_FLAG_OF_QUALITY = np.zeros(256, np.uint32)
_FLAG_OF_QUALITY[Quality.UNCERTAIN] = Flag.INPUT_UNCERTAIN
_FLAG_OF_QUALITY[Quality.FROZEN] = Flag.INPUT_FROZEN
_FLAG_OF_QUALITY[Quality.CALIBRATION] = Flag.INPUT_IN_CALIBRATION
_FLAG_OF_QUALITY[Quality.CONSTANT] = Flag.INPUT_ON_CONSTANT
_FLAG_OF_QUALITY[[Quality.EDITED, Quality.DISCARDED]] = Flag.INPUT_EDITED


def new_samples(
    time: NDArray[np.int64],
    values: Mapping[str, NDArray[np.float64]],
    bridge: Any,
    quality: NDArray[np.uint8] | None = None,
) -> Samples:
    """Uncalculated samples from SI values. An input that is left out is absent."""
    samples, bridge = np.zeros(len(time), SAMPLE), np.broadcast_to(bridge, len(time))
    for rows in blocks(len(time), BLOCK):
        block = samples[rows]
        block["time"], block["bridge"], block["line_total"] = time[rows], bridge[rows], np.nan
        own = {name: column[rows] for name, column in values.items()}
        _enter_readings(block, own, None if quality is None else quality[rows])
    return samples


def _enter_readings(
    samples: Samples, values: Mapping[str, NDArray[np.float64]], quality: NDArray[np.uint8] | None
) -> None:
    codes = np.full((len(samples), 8), Quality.ABSENT, np.uint8)
    for column, name in enumerate(INPUTS):
        if name not in values:
            samples[name] = np.nan
            continue
        with np.errstate(over="ignore"):
            stored = STORED_UNITS[name].from_si(values[name]).astype(SAMPLE[name])
        codes[:, column] = Quality.GOOD if quality is None else quality[:, column]
        unusable = ~np.isfinite(stored)
        stored[unusable] = np.nan
        codes[unusable & (codes[:, column] == Quality.GOOD), column] = Quality.NOT_A_NUMBER
        samples[name] = stored
    samples["quality"] = codes.view("<u8")[:, 0]


def in_si(samples: Samples, name: str) -> NDArray[np.float64]:
    values: NDArray[np.float64] = STORED_UNITS[name].to_si(samples[name].astype(np.float64))
    return values


def transmitted_pressure(samples: Samples, atmosphere: Any) -> NDArray[np.float64]:
    """In Pa, as the meter's transmitter would read it: gauge if there is an atmosphere.

    A gauge pressure of a meter that has no atmosphere to add is unknown.
    """
    pressure, kind = in_si(samples, "pressure"), samples["pressure_kind"]
    if not kind.any():
        return pressure
    pressure = np.where(kind == ABSOLUTE, pressure - atmosphere, pressure)
    return np.where((kind == GAUGE) & (atmosphere == 0), np.nan, pressure)


def as_written(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """Stored values without the noise digits of float32: 0.7, not 0.699999988."""
    wide = values.astype(np.float64)
    with np.errstate(all="ignore"):
        scale = 10.0 ** (6 - np.floor(np.log10(np.abs(wide))))
        seven_digits = np.round(wide * scale) / scale
        nine_digits = np.round(wide * scale * 100) / (scale * 100)
        exact = seven_digits.astype(np.float32) == values
    return np.where(wide == 0, wide, np.where(exact, seven_digits, nine_digits))


def qualities(samples: Samples) -> NDArray[np.uint8]:
    return samples["quality"].copy().view(np.uint8).reshape(-1, 8)[:, : len(INPUTS)]


def quality_bytes(samples: Samples) -> NDArray[np.uint8]:
    """As `qualities`, but a view that can be written to. The samples lie together in memory."""
    first = SAMPLE.fields["quality"][1]  # type: ignore[index]
    return samples.view(np.uint8).reshape(len(samples), -1)[:, first : first + len(INPUTS)]


def quality_flags(samples: Samples) -> NDArray[np.uint32]:
    # Qualities seldom change, so each run of equal ones is looked up once.
    firsts, lengths = runs(samples["quality"])
    codes = qualities(samples.take(firsts))[:, : len(CALCULATION_INPUTS)]
    return np.repeat(np.bitwise_or.reduce(_FLAG_OF_QUALITY[codes], axis=1), lengths)


def state_names(flags: int, quality: int) -> list[str]:
    """A sample's flags, then each input that is not good, such as "dp-no-reply"."""
    return flag_names(flags) + [
        f"{name.replace('_', '-')}-{Quality(code).label}"
        for name, code in zip(INPUTS, quality.to_bytes(8, "little"), strict=False)
        if code > Quality.ABSENT
    ]


def runs(values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of equal values starts, and its length."""
    edges = np.ones(len(values) + 1, bool)
    edges[1:-1] = values[1:] != values[:-1]
    places = np.flatnonzero(edges)
    return places[:-1], places[1:] - places[:-1]


def join(parts: Sequence[Samples]) -> Samples:
    return parts[0] if len(parts) == 1 else joined_copy(parts)


def joined_copy(parts: Sequence[Samples]) -> Samples:
    # As bytes: numpy would copy structured arrays field by field.
    whole = [part.view(np.uint8) for part in parts] or [np.zeros(0, np.uint8)]
    return np.concatenate(whole).view(SAMPLE)


def between(samples: Samples, start: int, end: int) -> Samples:
    # np.searchsorted would first copy the whole field.
    return samples[bisect_left(samples["time"], start) : bisect_left(samples["time"], end)]


def enter_results(
    samples: Samples, rows: slice | NDArray[np.intp], results: Results, basis: object
) -> None:
    with np.errstate(over="ignore"):
        flow = STORED_UNITS["flow"].from_si(results.standard_flow).astype(np.float32)
        overflow = np.isinf(flow)
        samples["flow"][rows] = np.where(overflow, np.nan, flow)
        # Further digits mean nothing, and would not compress.
        samples["uncertainty"][rows] = np.round(results.uncertainty_pct, 3)
        samples["complete_uncertainty"][rows] = np.round(results.complete_uncertainty_pct, 3)
    flags = results.flags | quality_flags(samples[rows])
    samples["flags"][rows] = flags | overflow * np.uint32(Flag.NO_SOLUTION)
    samples["basis"][rows] = basis


def without_results(samples: Samples) -> Samples:
    readings = joined_copy([samples])
    for name in _RESULTS:
        readings[name] = 0
    return readings


def in_order(samples: Samples) -> Samples:
    """By time, and at one time by source."""
    if (samples["time"][1:] > samples["time"][:-1]).all():
        return samples
    return samples.take(np.lexsort((samples["source"], samples["time"])))


def reading_words(samples: Samples) -> NDArray[np.uint64]:
    """The bits of all that was read, and of nothing that was calculated; a row for each sample."""
    words = np.ascontiguousarray(samples).view(np.uint64).reshape(-1, SAMPLE.itemsize // 8)
    return words.take(_READING_WORDS, axis=1) & _READING_BITS


def same_readings(first: Samples, second: Samples) -> NDArray[np.bool_]:
    return np.asarray((reading_words(first) == reading_words(second)).all(axis=1))


_bits = without_results(np.full(SAMPLE.itemsize, 255, np.uint8).view(SAMPLE)).view(np.uint64)
_READING_WORDS = np.flatnonzero(_bits)
_READING_BITS = _bits[_READING_WORDS]
