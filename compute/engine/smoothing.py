"""Exponential smoothing of an input, for a whole series or one sample at a time."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# Smoothing must forget its past within the stretch that a recalculation reads before a sample.
_MEMORY_S = 3 * 3600
_FORGOTTEN = 1e-7
_ONE_MISSED_POLL = 2


def longest_interval(weight: float) -> float:
    """The longest time between samples, in s, at which this weight forgets its past in time."""
    return _MEMORY_S * math.log(weight) / math.log(_FORGOTTEN) if weight else math.inf


def longest_step(weight: float) -> float:
    """In ms. After a longer one the smoothing starts afresh, as it does after a gap."""
    return 1000 * _ONE_MISSED_POLL * longest_interval(weight)


def smooth(
    time: NDArray[np.int64],
    values: NDArray[np.float64],
    weight: NDArray[np.float64],
    bridge: NDArray[np.int64],
) -> NDArray[np.float64]:
    """A series smoothed with each sample's weight, as a linear filter over each unbroken run.

        y_k − a·y_(k−1) = (1 − a)·x_k

    Units: `time` and `bridge` in ms; y in the unit of x.
    Limits: those of `plain_smooth`.
    Source: `plain_smooth`, regrouped for speed.
    """
    from scipy.signal import lfilter

    smoothed = values.copy()
    valid = np.flatnonzero(np.isfinite(values))
    if not len(valid):
        return smoothed
    fresh = (np.diff(time[valid]) > bridge[valid[1:]]) | (np.diff(weight[valid]) != 0)
    for first, end in pairwise([0, *(np.flatnonzero(fresh) + 1), len(valid)]):
        run = valid[first:end]
        if a := weight[run[0]]:
            smoothed[run] = lfilter([1 - a], [1, -a], values[run], zi=[a * values[run[0]]])[0]
    return smoothed


def plain_smooth(
    time: Sequence[int], values: Sequence[float], weight: Sequence[float], bridge: Sequence[int]
) -> list[float]:
    """A series smoothed exponentially, where `weight` is each sample's a.

        y_k = a·y_(k−1) + (1 − a)·x_k

    A value that is not finite stays as it is, and is stepped over. The smoothing starts afresh,
    with y = x, after a gap longer than `bridge` and wherever a changes.

    Units: `time` and `bridge` in ms; y in the unit of x.
    Limits: 0 ≤ a < 1. The weight is per sample, so the time constant follows the poll interval.
    Source: Masniak (2021), whose flow computer has a = 0.5. The rules for gaps are gasledger's
        own. The values below are worked separately.

    >>> plain_smooth([0, 1000, 2000, 9000], [8.0, 4.0, 4.0, 1.0], [0.5] * 4, [5000] * 4)
    [8.0, 6.0, 5.0, 1.0]
    """
    smoothed, last = list(values), None
    for k, (x, a) in enumerate(zip(values, weight, strict=True)):
        if not math.isfinite(x):
            continue
        if last is not None and time[k] - time[last] <= bridge[k] and a == weight[last]:
            smoothed[k] = a * smoothed[last] + (1 - a) * x
        last = k
    return smoothed


class Smoother:
    """The formula of `plain_smooth` for live samples, which come one at a time."""

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self._last: tuple[int, float] | None = None

    def step(self, time: int, value: float, bridge: int) -> float:
        if value == value:
            if self._last and time - self._last[0] <= bridge:
                value = self._weight * self._last[1] + (1 - self._weight) * value
            self._last = time, value
        return value
