"""Tables with a line for each value: its time, its tag and the value, as historians export them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gasledger.collector.files.cells.source import MOST_COLUMNS, Line, TableSource
from gasledger.collector.files.options import PressureKind, ReadOptions
from gasledger.collector.files.tables.blocks import BlockReader
from gasledger.collector.files.tables.columns import Header, header_at
from gasledger.collector.files.tables.selection import RowSelection
from gasledger.collector.files.values.arrays import encoded
from gasledger.collector.files.values.headers import (
    after_name,
    key,
    keys,
    stated_pressure_kind,
    words,
)
from gasledger.collector.files.values.quality import is_quality_header
from gasledger.config.errors import InputError, Option

from .names import TAG_HEADERS, UNIT_HEADERS, VALUE_HEADERS
from .qualities import quality_indexes
from .tracks import unit_in_cell

LINE_NAMES = ("tag", "value", "quality")
_DESCRIPTIONS = keys("description desc descriptor опис описание beschreibung")
_ROWS_AT_ONCE = 250_000


class TagLines(NamedTuple):
    tag: int
    value: int
    unit: int | None
    qualities: tuple[int, ...]
    tags: Header  # the tags, as if each headed a column
    pressure_kinds: dict[str, set[PressureKind | None]]  # by the descriptions of each tag


def value_column(header: Header, options: ReadOptions) -> int | None:
    if "value" in options.columns:
        return header.index(options.columns["value"])
    free = header.free({}, options)
    rests = {n: after_name(header.titles[n], VALUE_HEADERS) for n in free}
    found = [n for n in free if rests[n] is not None and not is_quality_header(header.titles[n])]
    found = [n for n in found if not rests[n]] or found
    return found[0] if len(found) == 1 else None


def header_of_tag_lines(rows: list[Line], options: ReadOptions) -> Header | None:
    values = {key(name) for name in (*VALUE_HEADERS, options.columns.get("value", "value"))}
    for place, row in enumerate(rows[:-1]):
        if values.intersection(map(key, row.cells)):
            header = header_at(rows, place)
            if _tag_columns(header, options) and value_column(header, options) is not None:
                return header
    return None


def read_tags(source: TableSource, header: Header, options: ReadOptions, first: Line) -> TagLines:
    """It goes through the whole file, since a historian may write one tag after another."""
    candidates, value = _tag_columns(header, options), value_column(header, options)
    assert value is not None
    free = header.free({}, options)
    unit = next((n for n in free if key(header.titles[n]) in UNIT_HEADERS), None)
    units: dict[int, dict[str, str | None]] = {n: {} for n in candidates}
    described = [n for n in free if key(header.titles[n]) in _DESCRIPTIONS][:1]
    chooser = RowSelection(source, header, options, range(len(header.titles)), [])
    with_unit, kinds = value if unit is None else unit, dict[str, set[PressureKind | None]]()
    wanted = list(dict.fromkeys([*candidates, *described, *chooser.columns, with_unit]))
    for whole in BlockReader(source, header, first, [], wanted).blocks(_ROWS_AT_ONCE):
        block = (
            whole.only(chooser.places(whole.columns, len(whole.lines)))
            if chooser.columns
            else whole
        )
        for n, seen in units.items() if len(block.lines) else ():
            codes, texts = encoded(block.columns[n])
            for code, row in zip(*np.unique(codes, return_index=True), strict=True):
                tag, cell = texts[code].strip(), block.columns[with_unit][row].as_py().strip()
                if tag and tag != header.line.cell(n) and not seen.get(tag):
                    seen[tag] = unit_in_cell(cell) if unit is None else cell
            if len(seen) > MOST_COLUMNS:
                raise InputError(f"{source.name} has over {MOST_COLUMNS:,} tags; export fewer")
            for said, descriptions in (encoded(block.columns[d]) for d in described):
                for pair in np.unique(said.astype(np.int64) * len(texts) + codes).tolist():
                    kind = stated_pressure_kind(words(descriptions[pair // len(texts)]))
                    kinds.setdefault(texts[pair % len(texts)].strip(), set()).add(kind)
    if chooser.columns and not any(units.values()):
        raise InputError(f"{source.name}: no row is selected; check ", Option("where"))
    tag_column = _most_telling(units, options.columns.values())
    tags = list(units[tag_column])
    as_header = Header(Line(header.line.number, tags), tags, header.last_line, [], header.notes)
    as_header.cell_units = {n: u for n, u in enumerate(units[tag_column].values()) if u}
    qualities = quality_indexes(header, options)
    return TagLines(tag_column, value, unit, _finest(header, qualities), as_header, kinds)


def _tag_columns(header: Header, options: ReadOptions) -> list[int]:
    if "tag" in options.columns:
        index = header.index(options.columns["tag"])
        return [] if index is None else [index]
    selecting = map(header.index, [*options.where, *filter(None, [options.meter_column])])
    free = set(header.free({}, options)).difference(selecting)
    titles = [(n, key(header.titles[n])) for n in sorted(free)]
    return [n for name in TAG_HEADERS for n, title in titles if title == key(name)]


def _most_telling(tags: dict[int, dict[str, str | None]], mapped: Iterable[str]) -> int:
    """InfluxDB's exports may have the name as the field or as the measurement."""
    wanted = set(map(key, mapped))
    with_wanted = [n for n, seen in tags.items() if wanted.intersection(map(key, seen))]
    varying = [n for n, seen in tags.items() if len(seen) > 2]
    return (with_wanted or varying or list(tags))[0]


def _finest(header: Header, qualities: Sequence[int]) -> tuple[int, ...]:
    """Beside a plain OPC quality, some historians give one or two in codes of their own."""
    opc = tuple(n for n in qualities if key(header.titles[n]).startswith("opc"))
    return opc or tuple(qualities)
