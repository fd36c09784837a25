"""The Boryslav meter of the example site, and its seven analyses."""

import csv
from dataclasses import replace

import numpy as np

from gasledger.compute.dp.materials import steel
from gasledger.compute.engine.meter import Inputs
from gasledger.compute.spec import Design, Element, Instruments, MeterSpec, Pipe, Transmitter
from support import EXAMPLES


def read_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def mole_fractions(row):
    """A table's row in mol %, without its first column (a time or a name) and its zeros."""
    return {name: float(text) / 100 for name, text in list(row.items())[1:] if float(text)}


DAYS = {day: mole_fractions(row) for day, row in enumerate(read_rows(EXAMPLES / "analyses.csv"), 1)}
DAY1, DAY2, DAY3, DAY4, DAY5, DAY6, DAY7 = DAYS.values()


def boryslav_spec(**changes):
    """A dict changes fields of that part, as in element={"taps": "flange"}; a value replaces it."""
    spec = MeterSpec(
        Element("orifice", 59.864e-3, steel("12Х18Н10Т")),
        Pipe(0.1, steel("20"), 0.15e-3, 33.0),
        Instruments(
            dp=Transmitter(0.0, 25e3, 25e3 * 0.075 / 100),
            pressure=Transmitter(0.0, 1e6, 1e6 * 0.15 / 100),
            temperature=Transmitter(233.15, 333.15, 0.5),
            dp_cutoff=20.0,
        ),
        Design(0.7e6, 283.15, (0.5e6, 1e6), (263.15, 303.15), 2.0),
    )
    for part, change in changes.items():
        value = replace(getattr(spec, part), **change) if isinstance(change, dict) else change
        spec = replace(spec, **{part: value})
    return spec


def samples(dp=25e3, pressure=0.7e6, temperature=283.15, time=0.0, **optional):
    """Inputs from scalars or lists; by default the design point."""
    given = {"time": time, "dp": dp, "pressure": pressure, "temperature": temperature, **optional}
    arrays = np.broadcast_arrays(*(np.array(v, float, ndmin=1) for v in given.values()))
    return Inputs(**{name: array.copy() for name, array in zip(given, arrays, strict=True)})
