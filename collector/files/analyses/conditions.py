"""The standard conditions of a measured value, from its header or anywhere else in the file."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.values.references import (
    StatedReference,
    given_reference,
    stated_reference,
    with_base_units,
)
from gasledger.config.errors import InputError, Message, Option

from .amounts import AmountColumns
from .measured import CALORIFIC_VALUE, is_property
from .records import Layout, Record

_SIXTY_F = 273.15 + 140 / 9
_OF_REFERENCE = re.compile(
    r"\bref\b|reference|standard|\bbas(?:e|is)\b|combustion|metering|6976|стандартн|приведен"
    r"|зведен|згоря|сгоран|bezug|referenz|verbrennung|normzustand|normbeding|normal cond"
    r"|нормальн\w+ у|базов|normdruck|normtemp|\b[pt] ?base\b"
)
_OF_A_RESULT = re.compile(r"conditions|умов|услов|volume|\b(?:at|при|за|bei)\s+\d|@")
_OF_HEAT = re.compile(r"calorific|heating|\b(?:gcv|hhv|ghv|cv)\b|теплот|brennwert")
_OF_DENSITY = re.compile(r"densit|gravity|густин|щільн|плотн|dichte")
_OF_SOMETHING_ELSE = re.compile(
    r"sampl|\bline\b|ambient|flowing|operating|dew|cylinder|oven|від[бі]|отбор|проб[иыі]|навколиш"
    r"|окруж|робоч|рабоч|рос[иы]|probe|umgebung|betrieb|taupunkt"
)
_NORMAL = re.compile(
    r"(?<![a-zа-я])(?:nm3|нм3|m3\s?\(?n\b|н\.\s?у\b|hs,?\s?n\b|ho,?\s?n\b)|norm(?:zustand|beding|dichte)"
    r"|normal cond|нормальн\w+ у"
)
_DEGREES = re.compile(r"\d\s?(?:°|deg|град)")
_UNIT_FIRST = re.compile(
    r"(?<![\d\s])[\s,]*[(\[]?(°\s?[cсf]|deg\s?[cf]|\bk\b|kpa|кпа|psia?|bara?)[)\]]?[\s:,=]+(\d[\d.,/]*)"
)
_OPTION = Message("give them like ", Option("standard_conditions", "25/0degC"))


class Conditions(NamedTuple):
    stated: StatedReference = StatedReference()
    usual_temperature: float | None = None  # that of its unit, such as Sm³, in most countries


def conditions_of(
    name: str | None,
    layout: Layout,
    columns: AmountColumns,
    options: ReadOptions,
    record: Record | None = None,
) -> Conditions:
    """Of a measured quantity, or with None of the shares. Its own header goes before a title.

    Columns of conditions are read in `record`, and in every row where that leaves them empty.
    """
    title = layout.header.titles[columns.measured[name].index] if name else ""
    text = _plain(f"{title} {options.units.get(name or '', '')}")
    own = _stated(text)
    given = StatedReference()
    if options.standard_conditions:
        given = given_reference(options.standard_conditions)
        if name and _differ(given, own):
            said = f" overrides the conditions in {quoted(title)}"
            _note(layout, Message(Option("standard_conditions"), said))
    elif _DEGREES.search(text) and not (own.temperature or own.combustion_temperature):
        raise InputError(f"the standard conditions in {quoted(title)} are not known; ", _OPTION)
    found = _over(given, own)
    general, first = StatedReference(), ""
    for written in _statements(name, layout, columns, record):
        remark, unread = with_base_units(written)
        if name == CALORIFIC_VALUE:
            if any(not getattr(found, quantity) for quantity in unread):
                raise InputError(
                    f"the standard conditions {quoted(written)} are not known; write them with "
                    "their unit, or give them like ",
                    Option("standard_conditions", "'15degC, 101.325kPa'"),
                )
            if remark != written and not any(given):
                _note(layout, f"read {quoted(written)} as {quoted(remark)}")
        stated = _stated(remark)
        is_read = stated.temperature or stated.combustion_temperature
        if name and not found.temperature and _DEGREES.search(remark) and not is_read:
            raise InputError(f"the standard conditions {quoted(remark)} are not known; ", _OPTION)
        is_open = not (given.temperature or not name)
        if is_open and _differ(_over(found, general), _over(found, stated)):
            raise InputError(
                f"{quoted(first)} and {quoted(remark)} give different standard conditions for "
                f"{quoted(title)}; ",
                _OPTION,
            )
        general, first = _over(general, stated), first or (remark if any(stated) else "")
    found = _over(found, general)
    if not found.temperature and re.search(r"(?<![a-z])scf\b", text):
        found = found._replace(temperature=_SIXTY_F)
    is_sixty = math.isclose(found.temperature or 0, _SIXTY_F)
    if name == CALORIFIC_VALUE and is_sixty and not found.combustion_temperature:
        # Whoever meters at 60 °F burns at 60 °F, as in GPA 2172.
        found = found._replace(combustion_temperature=_SIXTY_F)
    usual = _SIXTY_F if "btu" in text else 288.15 if re.search(r"sm3|scm", text) else None
    return Conditions(found, None if found.temperature else usual)


def condition_columns(layout: Layout, columns: AmountColumns) -> list[int]:
    """Such as "Reference temperature, °C" and "Pressure base"."""
    titles = {n: _plain(layout.header.titles[n]) for n in columns.unread}
    return [
        n
        for n, title in titles.items()
        if not is_property(title) and (_OF_REFERENCE.search(title) or "cond" in title)
    ]


def stating_columns(layout: Layout, columns: AmountColumns) -> list[int]:
    """Those of `condition_columns` that do give a temperature or a pressure."""
    return [
        n
        for n in condition_columns(layout, columns)
        if any(map(_states_any, _said_in(layout, n, None)))
    ]


def _states_any(text: str) -> bool:
    remark, unread = with_base_units(_plain(text))
    return bool(unread or any(stated_reference(remark)) or _NORMAL.search(remark))


def _note(layout: Layout, note: str) -> None:
    if note not in layout.header.notes:
        layout.header.notes.append(note)


def _said_in(layout: Layout, index: int, record: Record | None) -> list[str]:
    records = [record] if record and record.line.cell(index) else layout.records
    cells = dict.fromkeys(own.line.cell(index) for own in records)
    return [f"{_plain(layout.header.titles[index])} {cell}" for cell in cells if cell]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:400].replace("º", "°")).casefold()
    return _UNIT_FIRST.sub(r" \2 \1", text.replace("_", " ")).strip()


def _stated(text: str) -> StatedReference:
    stated = stated_reference(text)
    if _NORMAL.search(text) and stated.temperature in (None, 273.15):
        return _over(stated, StatedReference(273.15, 101325.0))
    if _NORMAL.search(text) and not stated.combustion_temperature and stated.temperature == 288.15:
        raise InputError(
            f"{quoted(text)} names both 0 and 15 degC; correct it, or drop it with ",
            Option("ignore_column"),
        )
    return stated


def _over(first: StatedReference, second: StatedReference) -> StatedReference:
    return StatedReference(*(a or b for a, b in zip(first, second, strict=True)))


def _differ(first: StatedReference, second: StatedReference) -> bool:
    return any(a and b and abs(a / b - 1) > 1e-4 for a, b in zip(first, second, strict=True))


def _statements(
    name: str | None, layout: Layout, columns: AmountColumns, record: Record | None
) -> Iterator[str]:
    """Lines above and below the table, and columns such as "Reference temperature, °C"."""
    lines: dict[str, list[str]] = {}
    for cell, where in layout.remarks:
        lines.setdefault(where, []).append(cell)
    texts = [" ".join(cells) for cells in lines.values() if not _is_result(cells)]
    for n in condition_columns(layout, columns):
        texts += _said_in(layout, n, record)
    own, other = (_OF_HEAT, _OF_DENSITY) if name == CALORIFIC_VALUE else (_OF_DENSITY, _OF_HEAT)
    for line in map(_plain, texts):
        if other.search(line) and not own.search(line):
            continue
        for text in line.split(";") if _OF_SOMETHING_ELSE.search(line) else [line]:
            is_sure = _OF_REFERENCE.search(text) or own.search(text)
            if is_sure or (_OF_A_RESULT.search(text) and not _OF_SOMETHING_ELSE.search(text)):
                yield text


def _is_result(cells: list[str]) -> bool:
    """Such a line's conditions are those of its own value."""
    return is_property(cells[0]) and any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells)
