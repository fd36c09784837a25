"""The commands that import samples and records."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import click

from gasledger.cli.differences import described, described_together, print_difference
from gasledger.cli.options import FILE, quantity, site_argument
from gasledger.cli.output import note, print_json, print_rows, say
from gasledger.collector.files.options import ReadOptions, StampedAt
from gasledger.config.site import Site
from gasledger.service.history.site_changes import ledger_for
from gasledger.service.imports.sample_import import SamplesImport, import_samples

from .common import import_options, say_entry

_DURATION = quantity("duration", positive=True)
_OPTIONS = (
    site_argument,
    click.argument("files", metavar="FILE...", type=FILE, nargs=-1, required=True),
    click.option("--replace", is_flag=True, help="Put these in place of other readings on record."),
    click.option(
        "--atmospheric-pressure",
        type=quantity("pressure", positive=True),
        help="The file's pressure is gauge; add this to it.",
    ),
    click.option(
        "--good-quality",
        metavar="VALUE",
        multiple=True,
        help="What a quality column says of a good value; all else is bad. Repeatable.",
    ),
)


def _reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = import_options(command)
    for option in reversed(_OPTIONS):
        option(command)
    return command


@click.command()
@click.option(
    "--interval",
    type=_DURATION,
    help="The samples' spacing, by which gaps are judged [default: the file's usual one].",
)
@click.option(
    "--hold",
    type=_DURATION,
    help="Values are reported on change, and each holds for at most this long [default: 1 h].",
)
@_reading_options
def samples(
    site_path: Path,
    files: tuple[Path, ...],
    meter: str | None,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
    **terms: Any,
) -> None:
    """Import samples, with columns such as time, dp_kpa, pressure_mpa, temperature_c.

    Several files are read as one, and may each hold one tag.
    """
    with ledger_for(site_path, actor, terms["dry_run"], [meter]) as ledger, _progress() as progress:
        done = import_samples(ledger, meter, files, reading, actor, progress=progress, **terms)
    gaps = f"The interval is {done.interval:g} s; gaps of up to {done.bridge:g} s are bridged."
    _report(ledger.site, done, "Samples", [gaps], terms["dry_run"], as_json)


@click.command()
@click.option(
    "--stamp",
    type=click.Choice(get_args(StampedAt)),
    help="The end of its interval that a row's time is [default: what the header says, or end].",
)
@click.option("--interval", type=_DURATION, help="A record's length [default: the usual step].")
@_reading_options
def records(
    site_path: Path,
    files: tuple[Path, ...],
    meter: str | None,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
    **terms: Any,
) -> None:
    """Import hourly or daily means, with an optional flow_time_s and the device's volume_m3.

    The device's volume is corrected for the true gas and settings. Without one, the volume is
    calculated from the means, and is less certain.
    """
    from gasledger.service.imports.record_import import import_records

    with ledger_for(site_path, actor, terms["dry_run"], [meter]) as ledger:
        done = import_records(ledger, meter, files, reading, actor, **terms)
    _report(ledger.site, done, "Records", [], terms["dry_run"], as_json)


def _report(
    site: Site, done: SamplesImport, what: str, more: list[str], dry_run: bool, as_json: bool
) -> None:
    for text in done.notes:
        note(text)
    bad = [{"column": c, "text": t, "count": n} for (c, t), n in done.bad_cells.most_common()]
    if as_json:
        meters = [
            {"meter": each.meter, "rows": each.rows, "added": each.added, "replaced": each.replaced}
            | {"start": site.iso_time(each.start), "end": site.iso_time(each.end)}
            | {"volume_m3": each.volume, "coverage": each.coverage}
            | {"totals": described(site, each.difference)}
            for each in done.meters
        ]
        totals = described_together(site, [each.difference for each in done.meters])
        print_json(
            {"rows": done.rows, "added": done.added, "bad_cells": done.bad_cells.total()}
            | {"bad_texts": bad, "interval_s": done.interval, "bridged_gap_s": done.bridge}
            | {"notes": done.notes, "totals": totals}
            | {"entry": done.entry, "replaced": done.replaced, "dry_run": dry_run}
            | {"understood": done.understood, "meters": meters}
            | {"volume_m3": sum(each.volume for each in done.meters)}
        )
        return
    replaced = f", in place of {done.replaced:,} stored samples" if done.replaced else ""
    say(f"{what}: {done.rows:,} read, {done.added:,} added{replaced}.")
    for text in more + done.understood:
        say(text)
    if bad:
        say(f"{done.bad_cells.total():,} cells hold no number and are stored as bad quality:")
        print_rows(bad)
    for difference in (each.difference for each in done.meters):
        if difference.revision or difference.left_closed or dry_run:
            print_difference(site, difference, dry_run=dry_run)
    say_entry(done.entry, dry_run)


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """In place on a terminal; elsewhere a line for each tenth of a long import."""
    in_place, shown = sys.stderr.isatty(), 0

    def show(share: float) -> None:
        nonlocal shown
        if in_place:
            click.echo(f"\rImporting: {share:4.0%}", nl=False, err=True)
        elif shown < (tenth := round(10 * share)) and (shown or tenth < 10):
            shown = tenth
            note(f"Importing: {share:.0%}")

    try:
        show(0)
        yield show
    finally:
        if in_place:
            click.echo("\r\x1b[K", nl=False, err=True)
