"""Traces that a file gives in another unit than its shares, or as too small to measure."""

import re
from collections.abc import Mapping

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.values.headers import key, keys
from gasledger.config.errors import InputError, Option

from .amounts import AmountColumns
from .components import Amount

OFTEN_IN_PPM = ("hydrogen_sulfide", "water")
# By how much each must overfill the sum before its unit is in doubt.
_LEAST_EXCESS = dict.fromkeys(OFTEN_IN_PPM, 3e-4) | dict.fromkeys(
    ("oxygen", "carbon_monoxide", "hydrogen", "helium"), 0.01
)
_NEGLIGIBLE = 2e-4  # kg/m³ or kg/kg; about 0.01 mol % of a mercaptan
_NOT_DETECTED = keys(
    "nd not_detected bdl absent відсутній відсутність відс отсутствует отсутствие отс не_виявлено "
    "не_обнаружено не_обн nn nicht_nachweisbar"
)
_BELOW = re.compile(r"(?:<|≤|менше|менее|less than)\s*(\d+(?:[.,]\d+)?)\s*%?", re.IGNORECASE)


def is_absent(text: str, is_trace: bool) -> bool:
    below = _BELOW.fullmatch(text)
    return bool(below and (is_trace or float(below[1].replace(",", ".")) < 0.1)) or (
        key(text) in _NOT_DETECTED
    )


def is_negligible(amount: Amount, value: float) -> bool:
    """Of a substance that the models do not have, such as the sulphur in mercaptans."""
    is_by_mass = amount.basis == "mass" and amount.is_trace
    return is_by_mass and value * (amount.per_volume or amount.scale or 1) <= _NEGLIGIBLE


def refuse_unmarked_traces(
    columns: AmountColumns, titles: Mapping[str, str], rows: list[dict[str, float]], where: str
) -> None:
    """4 ppm read as 4 % overfills the sum, but 0.4 ppm would pass as a sum of 100.4 %."""
    names = [
        found.name
        for found in columns.components.values()
        if found.name in _LEAST_EXCESS and not (found.amount.scale or found.amount.per_volume)
    ]
    for suspects in [*([name] for name in names), [n for n in names if n in OFTEN_IN_PPM]]:
        votes = []
        for shares in rows:
            trace, excess = sum(shares.get(n, 0.0) for n in suspects), sum(shares.values()) - 1
            if suspects and trace > _LEAST_EXCESS[suspects[0]]:
                votes.append(excess > 3 * abs(excess - trace))
        if 2 * sum(votes) > len(votes):
            name = suspects[0]
            raise InputError(
                f"{where}: {quoted(titles[name])} has no unit of its own, and the other shares "
                "make 100 % without it; give ",
                Option("unit", f"{name}=ppm"),
                ", or mg/m3, or % if it is a share like them",
            )
