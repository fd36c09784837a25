"""Straight pipe around the element, against ISO 5167-2 Table 3 and ISO 5167-4 Table 1.

A length of at least column A costs nothing, and one of at least column B adds 0.5 % to U_C. Below
that, or with both sides under column A, the standard gives no uncertainty at all.
"""

from collections.abc import Mapping
from functools import cache
from itertools import groupby
from typing import Literal, NamedTuple

from gasledger.compute.spec import ElementKind, MeterSpec, StraightLength
from gasledger.compute.tables import read_table

ADDED_UNCERTAINTY_PCT = 0.5
DOWNSTREAM = "downstream"
_SLACK = 1e-9  # a length or a β written exactly as tabulated counts as that
# Names in the site file, in the order of each table's fittings. Stores hold them.
_ORIFICE_FITTINGS = (
    "single-bend",
    "two-bends-same-plane",
    "two-bends-same-plane-close",
    "two-bends-perpendicular",
    "two-bends-perpendicular-close",
    "tee",
    "bend-45",
    "reducer",
    "expander",
    "valve",
    "abrupt-reduction",
    "thermowell",
    DOWNSTREAM,
)
_TUBE_FITTINGS = (
    "single-bend",
    "two-bends",
    "reducer-1.33",
    "expander-0.67",
    "reducer-3",
    "expander-0.75",
    "valve",
)

Verdict = Literal["enough", "short", "too-short", "unchecked"]


class _Row(NamedTuple):
    beta: float
    column_a: float
    column_b: float


class Finding(NamedTuple):
    """Lengths are in pipe diameters; the columns are None where no table applies."""

    fitting: str
    length: float
    column_a: float | None
    column_b: float | None
    verdict: Verdict


class Assessment(NamedTuple):
    findings: tuple[Finding, ...]
    added_uncertainty_pct: float
    problems: tuple[str, ...]  # why the standard does not vouch for the uncertainty


@cache
def _table(kind: ElementKind) -> Mapping[str, list[_Row]]:
    if kind == "orifice":
        names: tuple[str, ...] = _ORIFICE_FITTINGS
        rows = read_table("straight-lengths-orifice")
    elif kind in ("venturi-cast", "venturi-machined", "venturi-welded"):
        names, rows = _TUBE_FITTINGS, read_table("straight-lengths-venturi")
    else:
        return {}
    # An empty column B means that no shorter length has been tested.
    columns = [
        [_Row(float(r["beta"]), float(r["A_D"]), float(r["B_D"] or r["A_D"])) for r in group]
        for _, group in groupby(rows, lambda row: row["fitting"])
    ]
    return dict(zip(names, columns, strict=True))


def fittings(kind: ElementKind) -> list[str]:
    """What an element's table knows, with DOWNSTREAM if it has a column for that side."""
    return list(_table(kind))


def _finding(spec: MeterSpec, straight: StraightLength) -> Finding:
    beta, length = spec.element.bore / spec.pipe.diameter, straight.length / spec.pipe.diameter
    rows = _table(spec.element.kind).get(straight.fitting, [])
    above = [row for row in rows if row.beta >= beta - _SLACK][:1]
    below = [row for row in rows if row.beta <= beta + _SLACK][-1:]
    if not above:
        return Finding(straight.fitting, length, None, None, "unchecked")
    # The tables give no rule between their rows, and not every column rises with β.
    a = max(row.column_a for row in above + below)
    b = max(row.column_b for row in above + below)
    if length + _SLACK >= a:
        return Finding(straight.fitting, length, a, b, "enough")
    return Finding(straight.fitting, length, a, b, "short" if length + _SLACK >= b else "too-short")


def assess(spec: MeterSpec) -> Assessment:
    """The meter's straight lengths against the tables, and what they add to U_C.

        addition = 0 if every length is at least column A,    0.5 otherwise

    Units: %, expanded; lengths in pipe diameters.
    Limits: orifices and Venturi tubes at the β that the tables cover. If the result lists
        problems, the addition is only a lower bound.
    Source: ISO 5167-2:2003 Table 3 and ISO 5167-4:2003 Table 1, from transcriptions. The rule that
        only one side may be short is unconfirmed. Taking the longer length between two tabulated β
        is gasledger's own.
    """
    findings = tuple(_finding(spec, straight) for straight in spec.pipe.straight_lengths)
    beta = spec.element.bore / spec.pipe.diameter
    problems = []
    for found in findings:
        where = "downstream" if found.fitting == DOWNSTREAM else f"after '{found.fitting}'"
        subject = f"the straight length of {found.length:.4g} D {where}"
        if found.verdict == "too-short":
            problems.append(
                f"{subject} is below the {found.column_b:g} D that ISO 5167 needs at "
                f"β = {beta:.3f}, so the uncertainty is higher than stated, by an unknown amount"
            )
        elif found.verdict == "unchecked":
            problems.append(
                f"{subject} cannot be checked: no table covers it for this {spec.element.kind} "
                f"at β = {beta:.3f}"
            )
    lacking = [found for found in findings if found.verdict in ("short", "too-short")]
    if len({found.fitting == DOWNSTREAM for found in lacking}) == 2:
        problems.append(
            "the straight lengths are short both upstream and downstream, for which ISO 5167 "
            "gives no uncertainty; it is higher than stated, by an unknown amount"
        )
    return Assessment(findings, ADDED_UNCERTAINTY_PCT if lacking else 0.0, tuple(problems))
