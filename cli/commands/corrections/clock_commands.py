"""`gasledger clock`: what to do with readings that were taken under a wrong clock."""

from pathlib import Path
from typing import Any

import click

from gasledger.cli.changing import change_options, report_change
from gasledger.cli.listing import Listing, listing_options, on_record, rows_frame
from gasledger.cli.options import (
    Command,
    actor_option,
    quantity,
    site_argument,
    span_of,
    span_options,
)
from gasledger.cli.output import note, say
from gasledger.service.history import doubtful_readings
from gasledger.service.history.site_changes import ledger_for, open_ledger
from gasledger.service.recalculation.changes import Correction, Terms
from gasledger.storage.database.clock import view_clock
from gasledger.storage.samples.set_aside import AsideStretch, aside_stretches


def _choice_of_readings(command: Command) -> Command:
    span_options(command)
    return click.option("--meter", metavar="ID", help="Only this meter's.")(command)


@click.group()
def clock() -> None:
    """List, re-time or drop readings that were set aside, by the times that they were given."""


@clock.command("list")
@site_argument
@_choice_of_readings
@listing_options
def list_(site_path: Path, meter: str | None, listing: Listing, **span: Any) -> None:
    """List the readings that are set aside, and say if the clock is in doubt."""
    with on_record(site_path) as frames:
        site, view = frames.site, view_clock(frames.store)
        if meter is not None:
            frames.require(meter)
        found = aside_stretches(frames.store, meter, *span_of(site, **span))
        listing.write(rows_frame(frames, [each._asdict() for each in found], AsideStretch._fields))
    if view.doubtful or view.is_behind:
        state = "in doubt" if view.doubtful else "believed"
        note(
            f"The clock shows {site.local_time(view.now)}, and is {state}. The latest time on "
            f"record is {site.local_time(view.latest)}."
        )


@clock.command()
@site_argument
@actor_option
def trust(site_path: Path, actor: str) -> None:
    """Say that this computer's clock is right, so that polls are booked by it again."""
    doubtful_readings.trust_clock(open_ledger(site_path, actor), actor)
    say("The clock is believed. Readings that were set aside stay so until they are re-timed.")


@clock.command()
@site_argument
@_choice_of_readings
@click.option(
    "--shift", type=quantity("duration"), required=True, help="Added to their times: 1h, or =-1d."
)
@click.option("--replace", is_flag=True, help="Put them in place of readings on record.")
@change_options
def retime(
    site_path: Path,
    meter: str | None,
    shift: float,
    replace: bool,
    terms: Terms,
    as_json: bool,
    **span: Any,
) -> None:
    """Book readings that were set aside, at their true times."""
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        chosen = (meter, *span_of(ledger.site, **span))
        done = doubtful_readings.retime(ledger, *chosen, round(1000 * shift), replace, terms)
    report_change(ledger.site, done, terms, as_json)


@clock.command()
@site_argument
@_choice_of_readings
@change_options
def drop(site_path: Path, meter: str | None, terms: Terms, as_json: bool, **span: Any) -> None:
    """Give up readings that were set aside."""
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        entry = doubtful_readings.drop(ledger, meter, *span_of(ledger.site, **span), terms)
    report_change(ledger.site, [Correction(entry=entry)], terms, as_json)


@clock.command("set-aside")
@site_argument
@click.option("--meter", metavar="ID", help="Only this meter's.")
@click.option("--from", "since", metavar="TIME", required=True, help="Start.")
@click.option("--to", "until", metavar="TIME", required=True, help="End, not included.")
@change_options
def set_aside(site_path: Path, meter: str | None, terms: Terms, as_json: bool, **span: Any) -> None:
    """Take polled readings out of the totals, as after a start with the clock ahead."""
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        done = doubtful_readings.take_out(ledger, meter, *span_of(ledger.site, **span), terms)
    report_change(ledger.site, done, terms, as_json)
