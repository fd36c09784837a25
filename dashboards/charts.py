"""Charts for paper, as SVG that needs neither script nor style sheet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

from .printed import render

_WIDTH, _HEIGHT = 700, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 686, 28, 212
_TICKS = 5


class ChartPoint(NamedTuple):
    x: float
    y: float
    label: str = ""
    marked: bool = False


class Bar(NamedTuple):
    """NaN is no value, which is drawn as such and never as zero."""

    label: str
    measured: float
    estimated: float
    whole: bool


@dataclass(frozen=True)
class _Axis:
    ticks: list[float]
    step: float
    start: float
    end: float

    def place(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + share * (self.end - self.start), 1)

    def label(self, value: float) -> str:
        decimals = max(0, -math.floor(math.log10(self.step) + 1e-9))
        return f"{value:,.{decimals}f}".replace(",", "\u202f")


def _axis(values: Sequence[float], start: float, end: float) -> _Axis:
    """Round ticks that take in every value."""
    low, high = min(values), max(values)
    if high - low <= 1e-9 * abs(high):
        high = low + (abs(low) / 10 or 1)
    rough = (high - low) / _TICKS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    ticks = [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return _Axis(ticks, step, start, end)


def _svg(template: str, **values: object) -> Markup:
    frame = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    return Markup(render(template, width=_WIDTH, height=_HEIGHT, **frame, **values))


def line_chart(points: Sequence[ChartPoint], x_title: str, y_title: str) -> Markup:
    points = sorted(point for point in points if math.isfinite(point.x + point.y))
    x = _axis([point.x for point in points], _LEFT, _RIGHT)
    y = _axis([0, *(1.08 * point.y for point in points)], _BOTTOM, _TOP)
    return _svg("line_chart.svg", points=points, x=x, y=y, x_title=x_title, y_title=y_title)


def bar_chart(bars: Sequence[Bar], x_title: str, y_title: str) -> Markup:
    """Estimates stand hatched on top of what was measured."""
    heights = [sum(v for v in (bar.measured, bar.estimated) if v > 0) for bar in bars]
    y = _axis([0, *heights], _BOTTOM, _TOP)
    pitch = (_RIGHT - _LEFT) / len(bars)
    return _svg("bar_chart.svg", bars=bars, pitch=pitch, y=y, x_title=x_title, y_title=y_title)
