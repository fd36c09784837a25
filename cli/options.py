"""Arguments and options that several commands share."""

import getpass
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from gasledger.config.errors import InputError
from gasledger.config.spans import Span, parse_span
from gasledger.config.units import Dimension, parse_quantity

if TYPE_CHECKING:
    from gasledger.collector.files.options import ReadOptions
    from gasledger.config.site import Site

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path, readable=False)


def quantity(dimension: Dimension, *, positive: bool = False) -> Callable[[str], float]:
    """The type of an option that takes a number with its unit, and gives its SI value."""

    def parse(text: str) -> float:
        try:
            value = parse_quantity(text, dimension)
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        if positive and value <= 0:
            raise click.BadParameter(f"'{text}' must be above zero")
        return value

    parse.__name__ = dimension.replace(" ", "_")
    return parse


def _actor(_: click.Context, __: click.Parameter, given: str | None) -> str:
    from gasledger.service.ledger import required_text

    return required_text(login_name() if given is None else given, "a name after --by")


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return f"user {os.getuid()}" if hasattr(os, "getuid") else "an unknown user"


site_argument = click.argument("site_path", metavar="SITE", type=FILE)
meter_option = click.option("--meter", metavar="ID", required=True, help="The meter's id.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON value.")
reason_option = click.option("--reason", required=True, help="Why; it goes on record.")
adjust_option = click.option(
    "--adjust", is_flag=True, help="Record a change to a closed month as an adjustment."
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Show the difference and change nothing."
)
actor_option = click.option(
    "--by", "actor", metavar="NAME", callback=_actor, help="Who does it [default: the login name]."
)


def span_options(command: Command) -> Command:
    """Gives the command `since` and `until`, for `span_of`."""
    click.option("--to", "until", metavar="TIME", help="End, not included.")(command)
    start = "Start, such as 2026-03-02 or 2026-03-02T07:00; without an offset, the site's time."
    return click.option("--from", "since", metavar="TIME", help=start)(command)


def moment_of(site: "Site", text: str, option: str) -> int:
    from gasledger.collector.files.values.times import parse_moment

    try:
        return parse_moment(text, site.file.site.timezone)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def span_of(site: "Site", since: str | None, until: str | None) -> Span:
    from gasledger.collector.files.values.times import parse_moment

    return parse_span(since, until, lambda text: parse_moment(text, site.file.site.timezone))


def in_site_zone(reading: "ReadOptions", site: "Site") -> "ReadOptions":
    return reading.or_zone(site.file.site.timezone)
