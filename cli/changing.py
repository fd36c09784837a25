"""What the commands that change totals share: their options, their ledger, and their output."""

from collections.abc import Sequence
from functools import wraps
from typing import Any, cast

import click

from gasledger.config.errors import InputError
from gasledger.config.site import Site
from gasledger.service.recalculation.changes import Correction, Terms

from .differences import described_corrections, print_correction
from .options import Command, actor_option, adjust_option, dry_run_option, json_option
from .output import print_json, say

DRY_RUN_DONE = "This was a dry run; nothing has changed."


def change_options(command: Command) -> Command:
    """Gives the command `terms` and `as_json`."""

    @click.option("--reason", help="Why; it goes on record. Needed unless it is a dry run.")
    @dry_run_option
    @adjust_option
    @actor_option
    @json_option
    @wraps(command)
    def with_terms(
        reason: str | None, dry_run: bool, adjust: bool, actor: str, **given: Any
    ) -> Any:
        if reason is None and not dry_run:
            raise InputError("say why with --reason, or look first with --dry-run")
        terms = Terms(actor, "a dry run" if reason is None else reason, adjust, dry_run)
        return command(terms=terms, **given)

    return cast(Command, with_terms)


def report_change(
    site: Site, corrections: Sequence[Correction], terms: Terms, as_json: bool, **more: Any
) -> None:
    if as_json:
        print_json(described_corrections(site, corrections) | {"dry_run": terms.dry_run} | more)
        return
    for correction in corrections:
        for text in correction.notes:
            say(text)
        print_correction(site, correction, dry_run=terms.dry_run)
    if terms.dry_run:
        say(DRY_RUN_DONE)
    elif entries := list(dict.fromkeys(str(each.entry) for each in corrections if each.entry)):
        say(f"This is entry {', '.join(entries)}.")
