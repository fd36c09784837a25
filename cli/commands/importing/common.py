"""What every import command has: its options, and its last line."""

from collections.abc import Callable
from typing import Any

import click

from gasledger.cli.changing import DRY_RUN_DONE
from gasledger.cli.options import actor_option, adjust_option, dry_run_option, json_option
from gasledger.cli.output import say
from gasledger.cli.read_options import read_options

_OPTIONS = (
    click.option("--meter", metavar="ID", help="The meter's id."),
    click.option(
        "--meter-column", metavar="HEADER", help="The column that names each row's meter."
    ),
    dry_run_option,
    adjust_option,
    click.option("--reason", help="Why, for a revision [default: the file's name]."),
    actor_option,
    json_option,
)


def import_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = read_options(command)
    for option in reversed(_OPTIONS):
        option(command)
    return command


def say_entry(entry: int | None, dry_run: bool) -> None:
    if dry_run or entry:
        say(DRY_RUN_DONE if dry_run else f"This is entry {entry}.")
