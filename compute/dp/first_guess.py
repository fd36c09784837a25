"""A table of C·K_rough for one meter, from which most samples need a single pass of the solver.

It is read at the Reynolds number that the flow would have with C·K_rough = 1. It only chooses
where the iteration starts: the formulas themselves give every result.
"""

import math
from functools import lru_cache

import numpy as np

from gasledger.compute.arrays import Array

from .elements import Primary
from .geometry import Hardware, geometry

_POINTS = 256
_LOW, _HIGH = math.log(1e3), math.log(2e8)
_LOG_REYNOLDS = np.linspace(_LOW, _HIGH, _POINTS)


@lru_cache(maxsize=4096)
def guess_table(primary: Primary, hardware: Hardware, temperature: float) -> Array:
    """C·K_rough at evenly spaced values of ln Re, where Re is that for C·K_rough = 1."""
    log_reynolds = np.maximum(_LOG_REYNOLDS, math.log(primary.reynolds_floor)) - math.log(1e6)
    with np.errstate(all="ignore"):
        shape = geometry(hardware, np.full(_POINTS, temperature - 273.15))
        product = primary.discharge_coefficient(primary.terms(shape, hardware), log_reynolds)
        product *= 1 + primary.roughness(shape, hardware.gost, log_reynolds).excess
        table = np.interp(_LOG_REYNOLDS, _LOG_REYNOLDS - np.log(product), product)
    return np.where(table > 0, table, 1).astype(np.float32)


def first_guess(table: Array, ideal_reynolds: Array, meters: Array | None = None) -> Array:
    """Read one meter's table, or a stack of them with a column for each meter."""
    position = (np.log(ideal_reynolds) - _LOW) * ((_POINTS - 1) / (_HIGH - _LOW))
    position = np.clip(position, 0, _POINTS - 2)
    whole = np.floor(position)
    index, stride = whole.astype(np.intp), 1
    if meters is not None:
        stride = table.shape[1]
        index = index * stride + meters
    values = table.ravel()
    # A NaN becomes an arbitrary index, and stays NaN through the weight.
    below, above = values.take(index, mode="clip"), values[stride:].take(index, mode="clip")
    guess: Array = below + (position - whole) * (above - below)
    return guess
