"""What the user can say about a file that the file itself leaves open."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self, get_args

from gasledger.config.errors import InputError, Option
from gasledger.config.reading_choices import (
    Amounts,
    DateOrder,
    DecimalMark,
    PressureKind,
    RepeatedHour,
    StampedAt,
)

__all__ = [
    "Amounts", "DateOrder", "DecimalMark", "PressureKind", "ReadOptions", "RepeatedHour",
    "SiteFacts", "StampedAt", "named_values", "wanted_values",
]  # fmt: skip

_CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal_mark": get_args(DecimalMark),
    "repeated_hour": get_args(RepeatedHour),
    "amounts": get_args(Amounts),
    "pressure_kind": get_args(PressureKind),
    "stamp": get_args(StampedAt),
}
_FORMS = {"column": "NAME=HEADER", "unit": "NAME=UNIT", "where": "HEADER=VALUE"}


@dataclass(frozen=True)
class SiteFacts:
    """What a reader may have to know of the site that a file is for."""

    gas_day_start: Callable[[date], int] | None = None  # in Unix ms
    meter_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by id
    meter: str | None = None  # the one that the file is read for; None for all that it names
    timezone: str = "UTC"
    read_otherwise: frozenset[str] = frozenset()  # meters whose saved options are not these


@dataclass(frozen=True)
class ReadOptions:
    """None means: take it from the file, and refuse the file if it does not say."""

    timezone: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's header
    units: Mapping[str, str] = field(default_factory=dict)  # our name -> the column's unit
    ignored_columns: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    repeated_hour: RepeatedHour | None = None
    amounts: Amounts | None = None
    pressure_kind: PressureKind | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # header -> wanted values
    meter_column: str | None = None
    standard_conditions: str | None = None  # of its volumes, calorific values and densities
    atmospheric_pressure: float | None = None  # Pa, added to its gauge pressures
    good_quality: tuple[str, ...] = ()
    interval: float | None = None  # s
    hold: float | None = None  # s
    stamp: StampedAt | None = None
    site: SiteFacts = SiteFacts()
    # The units and the options for the pressure that are only saved ones, and yield to the file.
    usual: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None and given not in choices:
                raise InputError(Option(name), f" is one of {', '.join(choices)}, not {given!r}")

    def or_zone(self, timezone: str) -> Self:
        """With this zone for times without an offset, unless the user has named one."""
        return replace(self, timezone=self.timezone or timezone)


def named_values(option: str, given: Iterable[str]) -> dict[str, str]:
    """The entries of an option that takes pairs, each typed as NAME=HEADER or NAME=UNIT."""
    pairs: dict[str, str] = {}
    for name, value in (_pair(option, text) for text in given):
        if pairs.setdefault(name, value) != value:
            raise InputError(Option(option), f": '{name}' is given twice")
    return pairs


def wanted_values(given: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Of pairs typed as HEADER=VALUE. A header that comes twice may have either value."""
    wanted: dict[str, tuple[str, ...]] = {}
    for header, value in (_pair("where", text) for text in given):
        wanted[header] = (*wanted.get(header, ()), value)
    return wanted


def _pair(option: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(
            Option(option), f": expected {_FORMS.get(option, 'KEY=VALUE')}, not '{text}'"
        )
    return name, value
