"""What a meter's transmitters read, as the calculation takes it."""

from dataclasses import dataclass

import numpy as np

from gasledger.compute.arrays import Array


@dataclass(frozen=True)
class Inputs:
    """Float64 arrays of one length, in SI units; NaN is no value."""

    time: Array  # Unix seconds
    dp: Array
    pressure: Array  # as the transmitter reads it, gauge or absolute
    temperature: Array
    dp_low: Array | None = None
    humidity: Array | None = None

    def __len__(self) -> int:
        return len(self.dp)

    def take(self, rows: slice | Array) -> "Inputs":
        def part(values: Array) -> Array:
            return np.asarray(values, np.float64)[rows]

        return Inputs(
            part(self.time),
            part(self.dp),
            part(self.pressure),
            part(self.temperature),
            None if self.dp_low is None else part(self.dp_low),
            None if self.humidity is None else part(self.humidity),
        )
