"""What the user can say about a file that the file itself leaves open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

from gasledger.config.errors import InputError, Option

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
RepeatedHour = Literal["first", "second", "in-order"]
Amounts = Literal["percent", "fraction"]
PressureKind = Literal["absolute", "gauge"]
_CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal_mark": get_args(DecimalMark),
    "repeated_hour": get_args(RepeatedHour),
    "amounts": get_args(Amounts),
    "pressure_kind": get_args(PressureKind),
}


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
    for text in given:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            form = "NAME=HEADER" if option == "column" else "NAME=UNIT"
            raise InputError(Option(option), f": expected {form}, not '{text}'")
        if pairs.setdefault(name, value) != value:
            raise InputError(Option(option), f": '{name}' is given twice")
    return pairs
