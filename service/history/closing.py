"""Closing a month, which freezes its totals for meters and for groups."""

import re

from gasledger.compute.volumes.totals import REACH
from gasledger.config.errors import InputError
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database.clock import view_clock
from gasledger.storage.timeline.timeline import load_calendar
from gasledger.storage.totals import revisions
from gasledger.storage.totals.booking import book_journal
from gasledger.storage.totals.closed_months import closed_month_at
from gasledger.storage.totals.closings import add_closed_month
from gasledger.storage.totals.groups import members_in_file


def month_span(ledger: Ledger, month: str) -> tuple[int, int]:
    if not re.fullmatch(r"(19[7-9]\d|2[01]\d\d)-(0[1-9]|1[0-2])", month, re.ASCII):
        raise InputError(f"'{month}' is not a month written like 2026-03")
    return load_calendar(ledger.store).month(month)


def close_month(ledger: Ledger, month: str, actor: str, reason: str = "closed") -> int:
    """Gives its entry."""
    site, store = ledger.site, ledger.store
    start, end = month_span(ledger, month)
    reason = required_text(reason, "a reason")
    with store.writing():
        if closed_month_at(store, start):
            raise InputError(f"{month} is already closed")
        clock = view_clock(store)
        if clock.doubtful:
            raise InputError("this computer's clock is in doubt; see 'gasledger clock list'")
        if clock.now < end + REACH:
            earliest = site.local_time(end + REACH)
            raise InputError(f"{month} can be closed from {earliest}, when its totals are final")
        if waiting := revisions.due(store, None, start, end):
            meter, cause = waiting[0]["meter"], waiting[0]["cause"]
            raise InputError(f"meter '{meter}' must first be recalculated for {month}: {cause}")
        book_journal(store)
        calendar = load_calendar(store)
        groups = {group: members_in_file(site, calendar, group) for group in site.file.groups}
        return add_closed_month(store, month, start, end, actor, groups, reason, site.name)
