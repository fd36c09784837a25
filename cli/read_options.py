"""The options of every command that reads a user's table."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, get_args

import click

from gasledger.collector.files.options import (
    Amounts,
    DateOrder,
    DecimalMark,
    PressureKind,
    ReadOptions,
    RepeatedHour,
    named_values,
    wanted_values,
)
from gasledger.config.errors import InputError


def _pairs(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> object:
    name = option.opts[0].removeprefix("--")
    try:
        return wanted_values(given) if name == "where" else named_values(name, given)
    except InputError as error:
        raise click.UsageError(str(error)) from None


def _choice(flag: str, values: object, description: str) -> Any:
    return click.option(flag, type=click.Choice(get_args(values)), help=description)


_OPTIONS = (
    click.option(
        "--timezone",
        metavar="ZONE",
        help="Zone of times that have no offset, such as Europe/Kyiv or +02:00.",
    ),
    click.option(
        "--column",
        "columns",
        metavar="NAME=HEADER",
        multiple=True,
        callback=_pairs,
        help="Read NAME from the column with this header. Repeatable.",
    ),
    click.option(
        "--unit",
        "units",
        metavar="NAME=UNIT",
        multiple=True,
        callback=_pairs,
        help="Unit of a column, such as dp=kPa. Repeatable.",
    ),
    click.option(
        "--ignore-column",
        "ignored_columns",
        metavar="HEADER",
        multiple=True,
        help="Leave out the column with this header. Repeatable.",
    ),
    click.option(
        "--where",
        metavar="HEADER=VALUE",
        multiple=True,
        callback=_pairs,
        help="Take only the rows with this value in this column. Repeatable.",
    ),
    click.option(
        "--standard-conditions",
        metavar="TEXT",
        help="Those of the file's volumes or calorific values, such as '60degF, 14.73psi'.",
    ),
    click.option("--encoding", metavar="NAME", help="Encoding of a text file, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook."),
    _choice("--date-order", DateOrder, "Order of day, month and year in dates like 02/03/2026."),
    _choice("--decimal-mark", DecimalMark, "Decimal mark in numbers like 1,234."),
    _choice("--repeated-hour", RepeatedHour, "Which pass of the hour that a clock change repeats."),
    _choice("--amounts", Amounts, "Whether analyses are in mole percent or mole fractions."),
    _choice("--pressure-kind", PressureKind, "Whether the pressure is absolute or gauge."),
)


def read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which gets them as one argument, `reading`.

    Its own options go there too, if they are named like a field of `ReadOptions`.
    """

    @functools.wraps(command)
    def with_reading(*args: Any, **given: Any) -> Any:
        names = {field.name for field in fields(ReadOptions)} & given.keys()
        reading = ReadOptions(**{name: given.pop(name) for name in names})
        return command(*args, reading=reading, **given)

    for option in reversed(_OPTIONS):
        option(with_reading)
    return with_reading
