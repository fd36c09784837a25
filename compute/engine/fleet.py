"""One batch across many meters, with the numbers that `calculate` gives for each."""

from functools import partial

import numpy as np

from gasledger.compute.arrays import Array, blocks
from gasledger.compute.dp.calculation import Calculation, Results
from gasledger.compute.dp.elements import ELEMENTS, Primary
from gasledger.compute.dp.geometry import Hardware
from gasledger.compute.dp.screening import Channels, Inputs
from gasledger.compute.dp.solver import PrimaryDevice
from gasledger.compute.spec import ElementKind

from .meter import BLOCK, PreparedMeter, recalculate_rows
from .surface import Surface, padded


class _Group:
    """Meters that share their formulas, with a column in each table for each meter."""

    def __init__(self, primary: Primary, first: Surface) -> None:
        self._primary = primary
        self._columns: dict[int, int] = {}
        self._channels = np.zeros((len(Channels._fields), 0))
        self._hardware = np.zeros((len(Hardware._fields), 0), np.float32)
        self._guesses = np.zeros((0, 0), np.float32)
        self._coefficients = np.zeros((*first.coefficients.shape, 0), np.float32)
        self._bounds = np.zeros((*first.bounds.shape, 0))
        self._lengths, self._wet = first.lengths, first.wet

    def set(self, index: int, prepared: PreparedMeter) -> int:
        """Store a meter and return its column."""
        column, surface = self._columns.setdefault(index, len(self._columns)), prepared.surface
        self._channels = _with_column(self._channels, column, np.array(prepared.fast.channels))
        device = prepared.fast.device
        self._hardware = _with_column(self._hardware, column, np.array(device.hardware))
        self._guesses = _with_column(self._guesses, column, device.guesses)
        self._coefficients = _with_column(self._coefficients, column, surface.coefficients)
        self._bounds = _with_column(self._bounds, column, surface.bounds)
        shape = self._coefficients.shape[:-2]
        self._lengths = np.maximum(padded(self._lengths, shape), padded(surface.lengths, shape))
        return column

    def calculation(self, columns: Array) -> Calculation:
        surface = Surface(self._coefficients, self._bounds, self._lengths, self._wet)
        hardware = Hardware._make(self._hardware.take(columns, -1))
        return Calculation(
            PrimaryDevice(self._primary, hardware, self._guesses, columns),
            Channels._make(self._channels.take(columns, -1)),
            partial(surface.fluid, meters=columns),
        )


def _with_column(table: Array, column: int, values: Array) -> Array:
    """Write a column, after growing the table if it or the values do not fit."""
    capacity = table.shape[-1] if column < table.shape[-1] else 2 * column + 1
    shape = (*map(max, table.shape[:-1], values.shape), capacity)
    if shape != table.shape:
        table = padded(table, shape)
    table[..., column] = padded(values, shape[:-1])
    return table


class FleetCalculator:
    """Meters by index. Not safe for `set` in one thread while another calculates."""

    def __init__(self, size: int) -> None:
        self._meters: dict[int, PreparedMeter] = {}
        self._numbers: dict[tuple[ElementKind, bool], int] = {}
        self._groups: list[_Group] = []
        self._group_of = np.full(size, -1)
        self._column_of = np.zeros(size, np.intp)

    def set(self, index: int, prepared: PreparedMeter) -> None:
        if not 0 <= index < len(self._group_of):
            raise IndexError(f"a fleet of {len(self._group_of)} has no meter {index}")
        kind = prepared.spec.element.kind
        number = self._numbers.setdefault((kind, prepared.surface.wet), len(self._groups))
        if number == len(self._groups):
            self._groups.append(_Group(ELEMENTS[kind], prepared.surface))
        self._column_of[index] = self._groups[number].set(index, prepared)
        self._group_of[index] = number
        self._meters[index] = prepared

    def calculate(self, indices: Array, inputs: Inputs) -> Results:
        """Sample i belongs to meter indices[i]; a meter may have any number of samples."""
        indices = np.asarray(indices, np.intp)
        if len(indices) != len(inputs):
            raise ValueError(f"{len(indices)} indices for {len(inputs)} samples")
        numbers = self._group_of[indices]
        if len(unset := indices[(numbers < 0) | (indices < 0)]):
            raise IndexError(f"meter {unset[0]} of the fleet has not been set")
        results, doubtful = Results.empty(len(inputs)), np.empty(len(inputs), bool)
        for number, group in enumerate(self._groups):
            members = np.flatnonzero(numbers == number)
            for block in blocks(len(members), BLOCK):
                rows = members[block]
                calculation = group.calculation(self._column_of[indices[rows]])
                part, doubtful[rows] = calculation.run(inputs.take(rows))
                results.put(rows, part)
        left = np.flatnonzero(doubtful)
        for index in np.unique(indices[left]).tolist():
            recalculate_rows(self._meters[index], inputs, left[indices[left] == index], results)
        return results
