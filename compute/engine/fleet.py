"""One batch across many meters, with the numbers that `calculate` gives for each."""

from functools import partial

import numpy as np

from gasledger.compute.arrays import Array, blocks
from gasledger.compute.metering.inputs import Inputs
from gasledger.compute.metering.kind import Calculator
from gasledger.compute.metering.results import Results

from .meter import BLOCK, PreparedMeter, recalculate_rows
from .surface import Surface, padded


class _Group:
    """Meters that share their formulas, with a column in each table for each meter."""

    def __init__(self, first: PreparedMeter) -> None:
        self._formulas = first.fast
        self._columns: dict[int, int] = {}
        self._tables = [np.zeros((*each.shape, 0), each.dtype) for each in _constants(first)]
        self._lengths, self._wet = first.surface.lengths, first.surface.wet

    def set(self, index: int, prepared: PreparedMeter) -> int:
        """Store a meter and return its column."""
        column = self._columns.setdefault(index, len(self._columns))
        self._tables = [
            _with_column(table, column, values)
            for table, values in zip(self._tables, _constants(prepared), strict=True)
        ]
        shape, lengths = self._tables[0].shape[:-2], prepared.surface.lengths
        self._lengths = np.maximum(padded(self._lengths, shape), padded(lengths, shape))
        return column

    def calculation(self, columns: Array) -> Calculator:
        coefficients, bounds, *tables = self._tables
        surface = Surface(coefficients, bounds, self._lengths, self._wet)
        return self._formulas.stacked(tables, columns, partial(surface.fluid, meters=columns))


def _constants(prepared: PreparedMeter) -> tuple[Array, ...]:
    return prepared.surface.coefficients, prepared.surface.bounds, *prepared.fast.constants()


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
        self._numbers: dict[tuple[str, bool], int] = {}
        self._groups: list[_Group] = []
        self._group_of = np.full(size, -1)
        self._column_of = np.zeros(size, np.intp)

    def set(self, index: int, prepared: PreparedMeter) -> None:
        if not 0 <= index < len(self._group_of):
            raise IndexError(f"a fleet of {len(self._group_of)} has no meter {index}")
        element = prepared.spec.element.kind
        number = self._numbers.setdefault((element, prepared.surface.wet), len(self._groups))
        if number == len(self._groups):
            self._groups.append(_Group(prepared))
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
