"""Commands that list entries, withdraw one, and accept an analysis that is held."""

from pathlib import Path
from typing import Any, get_args

import click

from gasledger.cli.changing import change_options, report_change
from gasledger.cli.listing import Listing, listing_options, on_record
from gasledger.cli.options import Command, moment_of, site_argument, span_of, span_options
from gasledger.cli.output import say
from gasledger.config.errors import InputError
from gasledger.service.history.analysis_decisions import accept_held, withdraw_at
from gasledger.service.history.site_changes import ledger_for
from gasledger.service.history.withdrawal import withdraw_entry
from gasledger.service.recalculation.changes import Terms
from gasledger.storage.database.entries import EntryKind

_SHOWN = ("entry", "kind", "meter", "start", "end", "withdrawn", "what", "actor", "reason")


def _entry_or_analysis(command: Command) -> Command:
    click.option("--time", "when", metavar="TIME", help="With --meter: an analysis' time.")(command)
    click.option("--meter", metavar="ID", help="The meter's id.")(command)
    return click.option("--entry", type=int, metavar="N", help="The entry's number.")(command)


def _require_one_form(entry: int | None, meter: str | None, when: str | None) -> None:
    if (meter is None) != (when is None) or (entry is None) == (when is None):
        raise InputError("give either --entry, or --meter and --time")


@click.command()
@site_argument
@click.option("--meter", metavar="ID", help="Only those about this meter.")
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(get_args(EntryKind)),
    multiple=True,
    metavar="KIND",
    help="Only this kind. Repeatable.",
)
@span_options
@listing_options
def entries(
    site_path: Path, meter: str | None, kinds: tuple[EntryKind, ...], listing: Listing, **span: Any
) -> None:
    """List the entries that totals follow from. A span selects by the time that they concern."""
    with on_record(site_path) as frames:
        listing.write([frames.entries(meter, *span_of(frames.site, **span), kinds)], _SHOWN)


@click.command()
@site_argument
@_entry_or_analysis
@change_options
def withdraw(
    site_path: Path,
    entry: int | None,
    meter: str | None,
    when: str | None,
    terms: Terms,
    as_json: bool,
) -> None:
    """Withdraw an entry, or one analysis. The totals are then as if it had never been made."""
    _require_one_form(entry, meter, when)
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        site = ledger.site
        if meter is not None and when is not None:
            time = moment_of(site, when, "--time")
            done, what = (
                [withdraw_at(ledger, meter, time, terms)],
                f"The analysis of {site.local_time(time)}",
            )
        else:
            done, what = withdraw_entry(ledger, entry or 0, terms), f"Entry {entry}"
    if not as_json:
        say(f"{what} {'would be' if terms.dry_run else 'is'} withdrawn.")
    report_change(site, done, terms, as_json, withdrawn=entry)


@click.command()
@site_argument
@_entry_or_analysis
@change_options
def accept(
    site_path: Path,
    entry: int | None,
    meter: str | None,
    when: str | None,
    terms: Terms,
    as_json: bool,
) -> None:
    """Put a held analysis in force, or all those of an entry.

    Held ones after it follow, as far as each is plausible after the one before.
    """
    _require_one_form(entry, meter, when)
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        at = (meter, moment_of(ledger.site, when, "--time")) if meter and when else None
        done = accept_held(ledger, terms, entry=entry, at=at)
    report_change(ledger.site, done, terms, as_json)
