"""Reads every input once, and writes nothing."""

import asyncio
import math
from collections import defaultdict
from dataclasses import dataclass

from gasledger.config.field.quality import Quality
from gasledger.config.field.requests import devices_by_link
from gasledger.config.field.wiring import Point, Wiring

from .driver import PointValue
from .link_runner import open_driver
from .modbus.decoding import decode_number


@dataclass(frozen=True)
class ProbeResult:
    meter: str
    input: str
    source: str
    raw: str  # the number as sent, and for Modbus its registers in hexadecimal
    value: float | None  # in SI units
    quality: Quality
    error: str


async def probe(wiring: Wiring) -> list[ProbeResult]:
    """A result for each input of each meter, in the order of the site file."""
    on_link: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for name, meter in wiring.meters.items():
        for point in meter.points:
            on_link[point.link][name].append(point)
    devices = devices_by_link(wiring.devices)
    samples: dict[tuple[str, str], PointValue] = {}

    async def read_link(link: str) -> None:
        driver = open_driver(wiring.links[link], devices.get(link, ()))
        try:
            polls = [driver.prepare(points) for points in on_link[link].values()]
            for (name, points), poll in zip(on_link[link].items(), polls, strict=True):
                keys = [(name, point.input) for point in points]
                samples.update(zip(keys, await poll(), strict=True))
        finally:
            await driver.close()

    await asyncio.gather(*map(read_link, on_link))
    return [
        _result(name, point, samples[name, point.input])
        for name, meter in wiring.meters.items()
        for point in meter.points
    ]


def _result(meter: str, point: Point, sample: PointValue) -> ProbeResult:
    value, quality, error, raw = sample
    if isinstance(raw, bytes):
        digits = 7 if point.register.type == "float32" else 15
        words = raw.hex(" ", 2).upper()
        raw = f"{decode_number(point.register, raw):.{digits}g} [{words}]" if raw else ""
    known = None if math.isnan(value) else value
    return ProbeResult(meter, point.input, point.label, raw, known, quality, error)
