"""A meter's `imports`: how its files are read, so that next month's need no options."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gasledger.config.parsing.base import Duration, Label, Mistake, PositivePressure, Section
from gasledger.config.reading_choices import (
    Amounts,
    DateOrder,
    DecimalMark,
    PressureKind,
    RepeatedHour,
    StampedAt,
)


def _listed(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


Labels = Annotated[tuple[Label, ...], BeforeValidator(_listed)]


class SavedOptions(Section):
    """Each key is a field of the readers' options."""

    columns: dict[str, Label] = Field(default_factory=dict)
    units: dict[str, Label] = Field(default_factory=dict)
    ignored_columns: Labels = ()
    where: dict[Label, Labels] = Field(default_factory=dict)
    timezone: Label | None = None
    encoding: Label | None = None
    sheet: Label | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    repeated_hour: RepeatedHour | None = None
    amounts: Amounts | None = None
    pressure_kind: PressureKind | None = None
    atmospheric_pressure: PositivePressure | None = None
    standard_conditions: Label | None = None
    good_quality: Labels = ()
    interval: Duration | None = None
    hold: Duration | None = None
    stamp: StampedAt | None = None

    @model_validator(mode="after")
    def _units_go_with_columns(self) -> Self:
        # Otherwise the unit would override the header of every other file.
        for name in self.units.keys() - self.columns.keys():
            raise Mistake(("units", name), f"name the column of '{name}' under 'columns' too")
        return self


class ImportsSection(Section):
    known_as: Labels = ()  # in a file's column of meters or streams
    samples: SavedOptions | None = None
    records: SavedOptions | None = None
    analyses: SavedOptions | None = None
