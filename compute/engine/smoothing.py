"""Exponential smoothing of an input, y = a·y' + (1 − a)·x. It starts afresh after a gap."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray


def smooth(
    time: NDArray[np.int64],
    values: NDArray[np.float64],
    weight: NDArray[np.float64],
    bridge: NDArray[np.int64],
) -> NDArray[np.float64]:
    """A series smoothed with each sample's weight. NaN stays NaN and is stepped over."""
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


class Smoother:
    """The same, one sample at a time."""

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self._last: tuple[int, float] | None = None

    def step(self, time: int, value: float, bridge: int) -> float:
        if value == value:
            if self._last and time - self._last[0] <= bridge:
                value = self._weight * self._last[1] + (1 - self._weight) * value
            self._last = time, value
        return value
