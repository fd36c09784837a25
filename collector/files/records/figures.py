"""A record's flow time and volume: columns that may be those, and the volume's conditions."""

import re

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.readings.names import RECORD_FIGURES
from gasledger.collector.files.readings.record_signs import is_figure
from gasledger.collector.files.readings.table import ReadingsTable
from gasledger.collector.files.tables.columns import Column, unit_at_end
from gasledger.collector.files.values.headers import keys, words
from gasledger.collector.files.values.references import (
    StatedReference,
    stated_reference,
)
from gasledger.config.errors import InputError, Message, Option

_CONDITIONS = re.compile(
    r"bas[ei]|standard|reference|bezug|norm|\b[tp]b\b|стандарт|норм|ст\.\s?у|привед|зведен|умов|услов",
    re.IGNORECASE,
)
_OF_CONDITIONS = re.compile(r"temp|press|druck|темп|тиск|давлен|\b[tp]b\b", re.IGNORECASE)
# Units that belong to other standard conditions than a site may have, in K.
_CUSTOMARY = {
    273.15: keys("nm3 нм3 vn normvolumen"),
    288.15: keys("sm3 ksm3 1000sm3"),
    273.15 + 140 / 9: keys("ft3 cf scf mcf mscf mmcf mmscf"),
}


def volume_reference(table: ReadingsTable, usual_temperature: float | None) -> StatedReference:
    """What its header or a title says. They must, if its unit hints at another than the usual."""
    _refuse_columns_of_conditions(table)
    column, above = table.inputs["volume"], [" ".join(row.cells) for row in table.header.above]
    said = stated_reference(column.title)
    if not any(said):
        said = stated_reference("; ".join(filter(_CONDITIONS.search, above)))
    units = table.options.units.get("volume"), table.header.cell_units.get(column.found.index)
    parts = set(words(" ".join(filter(None, (column.title, *units)))))
    hinted = next((t for t, names in _CUSTOMARY.items() if parts & names), usual_temperature)
    if (
        usual_temperature
        and hinted
        and not said.temperature
        and abs(hinted - usual_temperature) > 0.01
    ):
        example = "'60degF, 14.73psi'" if hinted > 288.5 else f"{hinted - 273.15:.0f}degC"
        raise InputError(
            f"{table.source.name}: a volume like {quoted(column.title)} is usually at "
            f"{hinted - 273.15:.4g} degC, and the site's are at {usual_temperature - 273.15:.4g} "
            "degC; give the file's with ",
            Option("standard_conditions", example),
            " or the like",
        )
    return said._replace(combustion_temperature=None)


def refuse_unread_figures(table: ReadingsTable) -> None:
    header, titles = table.header, table.layout.unused_titles(table.options)
    clocks = {header.titles[n] for n, unit in header.cell_units.items() if unit == "s"}
    for name in RECORD_FIGURES.keys() - table.inputs.keys():
        for title in titles:
            if is_figure(title, name) or (name == "flow_time" and title in clocks):
                raise InputError(
                    f"{table.source.name}: {quoted(title)} may be the {name.replace('_', ' ')}; "
                    "if so, give ",
                    Option("column", f"{name}=HEADER"),
                    ", and if not, ",
                    Option("ignore_column", "HEADER"),
                )
    for title in titles:
        if is_figure(title, "volume"):
            table.note(f"{quoted(title)} is a further volume, and is not booked")
        elif "volume" not in table.inputs and unit_at_end(0, title, Column(dimension="flow")):
            said = f"{quoted(title)} is not used; if it is each record's volume, give "
            table.note(
                Message(said, Option("column", "volume=HEADER"), " and its ", Option("unit"))
            )


def _refuse_columns_of_conditions(table: ReadingsTable) -> None:
    for title in table.layout.unused_titles(table.options):
        if _CONDITIONS.search(title) and _OF_CONDITIONS.search(title):
            raise InputError(
                f"{table.source.name}: {quoted(title)} may give the standard conditions of the "
                "volumes; state them with ",
                Option("standard_conditions"),
            )
