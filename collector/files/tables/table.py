"""Small tables of named columns, such as the runs of a test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gasledger.collector.files.cells.opening import find_table
from gasledger.collector.files.cells.source import Line, TableSource, quoted
from gasledger.collector.files.options import PressureKind, ReadOptions
from gasledger.collector.files.values.numbers import NumberReader
from gasledger.config.errors import InputError

from .columns import Column, Found, Header, check_names, find_columns, find_header, is_total

__all__ = ["Column", "Row", "read_table"]


@dataclass(frozen=True)
class Row:
    """An optional column that is absent, or empty in this row, has no key."""

    numbers: dict[str, float]  # in SI units where the column has a dimension
    texts: dict[str, str]
    where: str
    pressure_kinds: Mapping[str, PressureKind]  # of the columns whose header or unit says


def read_table(path: Path | str, options: ReadOptions, columns: Mapping[str, Column]) -> list[Row]:
    check_names(options, columns)

    def recognise(source: TableSource) -> tuple[Header, dict[str, Found]]:
        header = find_header(source, source.head(), options, columns)
        return header, find_columns(source, header, options, columns)

    source, (header, found) = find_table(Path(path), options, recognise)
    lines = [
        line
        for line in source.all_rows()
        if line.number > header.last_line
        and line.cells != header.line.cells
        and not is_total(line.cells[0])
    ]
    numeric = {name: place for name, place in found.items() if not columns[name].text}
    reader = NumberReader(options.decimal_mark, source.comma_separated)
    reader.learn(line.cell(place.index) for line in lines for place in numeric.values())
    kinds = {name: place.pressure_kind for name, place in found.items() if place.pressure_kind}

    def read_row(line: Line) -> Row:
        source.check_width(line, header.line)
        row = Row({}, {}, source.where(line.number), kinds)
        for name, place in found.items():
            text = line.cell(place.index)
            try:
                if not text and not columns[name].optional:
                    raise InputError("the cell is empty")
                if text and name in numeric:
                    row.numbers[name] = _number(text, place, reader)
                elif text:
                    row.texts[name] = text.replace("\xa0", " ")
            except InputError as error:
                title = quoted(header.titles[place.index])
                raise InputError(f"{row.where}, column {title}: ", error) from None
        return row

    if not lines:
        raise InputError(f"{source.name} has a header but no rows")
    return [read_row(line) for line in lines]


def _number(text: str, place: Found, reader: NumberReader) -> float:
    value = reader.read(text, percent=place.dimension == "percentage")
    if place.unit:
        value = place.unit.to_si(value)
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} is not a number")
    return value
