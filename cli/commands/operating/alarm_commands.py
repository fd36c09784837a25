"""Commands for alarms."""

from pathlib import Path
from typing import Any

import click

from gasledger.cli.listing import Listing, listing_options, on_record
from gasledger.cli.options import (
    actor_option,
    quantity,
    reason_option,
    site_argument,
    span_of,
    span_options,
)
from gasledger.cli.output import say
from gasledger.service import alarm_actions as actions
from gasledger.service.history.site_changes import open_ledger
from gasledger.storage.events.alarms import CLEARED, Alarm

_SHOWN = ("id", "raised", "priority", "subject", "kind", "state", "message")
_number_argument = click.argument("number", metavar="ID", type=int)


@click.command()
@site_argument
@click.option("--meter", metavar="ID", help="Only this meter's.")
@click.option("--open", "only_open", is_flag=True, help="Leave out those that have cleared.")
@span_options
@listing_options
def alarms(
    site_path: Path, meter: str | None, only_open: bool, listing: Listing, **span: Any
) -> None:
    """List alarms, past ones too. A span selects by the last change of state."""
    with on_record(site_path) as frames:
        found = frames.alarms(*span_of(frames.site, **span))
        if meter is not None:
            frames.require(meter)
            found = found[found["meter"] == meter]
        listing.write([found[found["state"] != CLEARED] if only_open else found], _SHOWN)


@click.group()
def alarm() -> None:
    """Act on one alarm; 'gasledger alarms' gives its ID."""


@alarm.command()
@site_argument
@_number_argument
@actor_option
def acknowledge(site_path: Path, number: int, actor: str) -> None:
    """Say that an alarm has been seen."""
    _report(actions.acknowledge(open_ledger(site_path, actor), number, actor))


@alarm.command()
@site_argument
@_number_argument
@click.option("--for", "seconds", type=quantity("duration"), required=True, help="At most 7d.")
@reason_option
@actor_option
def shelve(site_path: Path, number: int, seconds: float, reason: str, actor: str) -> None:
    """Silence an alarm for a time."""
    _report(actions.shelve(open_ledger(site_path, actor), number, actor, seconds, reason))


@alarm.command("out-of-service")
@site_argument
@_number_argument
@reason_option
@actor_option
def out_of_service(site_path: Path, number: int, reason: str, actor: str) -> None:
    """Silence an alarm until it is reinstated."""
    _report(actions.take_out_of_service(open_ledger(site_path, actor), number, actor, reason))


@alarm.command()
@site_argument
@_number_argument
@actor_option
def reinstate(site_path: Path, number: int, actor: str) -> None:
    """Bring back an alarm that is shelved or out of service."""
    _report(actions.reinstate(open_ledger(site_path, actor), number, actor))


def _report(changed: Alarm) -> None:
    say(f"Alarm {changed.id} ({changed.kind}, {changed.subject}) is {changed.state}.")
