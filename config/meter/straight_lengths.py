"""A pipe's `straight_lengths`: how far each fitting is from the element."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator

from gasledger.compute.dp.straight_lengths import DOWNSTREAM, fittings
from gasledger.compute.spec import ElementKind, StraightLength
from gasledger.config.errors import InputError, suggestion
from gasledger.config.parsing.base import Mistake, Section
from gasledger.config.units import parse_quantity

_PLACE = ("pipe", "straight_lengths")
_BY_HAND = "enter the addition as design.added_uncertainty.straight_lengths"


class _Distance(NamedTuple):
    value: float
    in_diameters: bool

    def metres(self, diameter: float) -> float:
        return self.value * diameter if self.in_diameters else self.value


def _distance(written: Any) -> _Distance:
    diameters = re.fullmatch(r"(\d{1,6}(?:\.\d+|,\d\d?)?) ?D", str(written), re.ASCII)
    if diameters:
        return _Distance(float(diameters[1].replace(",", ".")), True)
    try:
        metres = parse_quantity(written, "length")
    except InputError:
        raise InputError(f"expected a length such as '30 D' or '3 m', not '{written}'") from None
    if metres < 0:
        raise InputError("a straight length is written without a sign")
    return _Distance(metres, False)


Distance = Annotated[_Distance, PlainValidator(_distance)]


class Fitting(Section):
    fitting: str
    length: Distance


class StraightLengths(Section):
    upstream: Annotated[tuple[Fitting, ...], Field(max_length=20)] = ()
    downstream: Distance | None = None

    def check_against(self, kind: ElementKind) -> None:
        """For the meter's validator: every length must have a column in the element's table."""
        known = fittings(kind)
        if not known and (self.upstream or self.downstream):
            raise Mistake(_PLACE, f"gasledger has no table for this {kind}; {_BY_HAND}")
        if self.downstream and DOWNSTREAM not in known:
            raise Mistake((*_PLACE, DOWNSTREAM), f"the table for this {kind} has no such column")
        upstream = [name for name in known if name != DOWNSTREAM]
        for number, entry in enumerate(self.upstream):
            if entry.fitting not in upstream:
                hint = suggestion(entry.fitting, upstream)
                cause = f"the table for this {kind} has no '{entry.fitting}'; {hint}"
                raise Mistake((*_PLACE, "upstream", number, "fitting"), cause)

    def spec(self, diameter: float) -> tuple[StraightLength, ...]:
        distances = [(entry.fitting, entry.length) for entry in self.upstream]
        if self.downstream:
            distances.append((DOWNSTREAM, self.downstream))
        return tuple(StraightLength(name, far.metres(diameter)) for name, far in distances)
