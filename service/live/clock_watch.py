"""Watching the wall clock against one that only ever runs forward."""

import time
from contextlib import suppress

from gasledger.compute.volumes.calendar import DAY
from gasledger.service.alarm_actions import set_site_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.database import audit, clock
from gasledger.storage.database.store import StoreError, now

_NOTED_EVERY_S = 10.0
_LONG_WITHOUT_SERVICE = 30 * DAY


class ClockWatch:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.steady_since = time.monotonic()
        self.steps = 0
        self._offset, self._noted = _offset(), -_NOTED_EVERY_S
        self._unrecorded: list[tuple[int, int, bool]] = []  # to when, by how much, and if a leap
        self.view = clock.view_clock(ledger.store)

    def look(self) -> bool:
        """Whether the clock has stepped since the last look. It renews `view`."""
        offset = _offset()
        step, self._offset = offset - self._offset, offset
        if has_stepped := abs(step) > clock.SLACK:
            # A leap from a time in doubt is more likely to be the cure.
            self._unrecorded.append((now(), step, step > clock.FAR and not self.view.doubtful))
            self.steady_since, self.steps = time.monotonic(), self.steps + 1
        with suppress(StoreError):  # the pipeline reports that when it stores its samples
            self.view = clock.view_clock(self.ledger.store)
            if self._unrecorded and self._unrecorded[-1][2]:
                self.view = self.view._replace(doubtful=True)
        return has_stepped

    def record(self) -> None:
        if not self._unrecorded and time.monotonic() < self._noted + _NOTED_EVERY_S:
            return
        site, store = self.ledger.site, self.ledger.store
        with store.writing():
            for moment, step, is_leap in self._unrecorded:
                if is_leap or step < -clock.FAR:
                    clock.note_leap(store, moment if is_leap else None)
                audit.record(store, "gasledger", "clock-stepped", site.name, by_s=step / 1000)
            view = clock.note_time(
                store, after_a_step=any(step > 0 for _, step, _ in self._unrecorded)
            )
            for moment, step, _ in self._unrecorded:
                way = "forward" if step > 0 else "back"
                said = f"The clock stepped {way} by {_length(step)}, to {site.local_time(moment)}."
                set_site_alarm(self.ledger, "clock-step", said + _consequence(view))
        self._unrecorded, self._noted = [], time.monotonic()


def check_clock_at_start(ledger: Ledger) -> None:
    """Before anything puts the present time on record."""
    site, view, last = ledger.site, clock.view_clock(ledger.store), clock.last_noted(ledger.store)
    shown = f"The clock shows {site.local_time(view.now)}"
    if last is None:
        return
    if view.doubtful or last > view.now + clock.SLACK:
        said = f"{shown}, but the store was last written to at {site.local_time(view.latest)}."
        set_site_alarm(ledger, "clock-step", said + _consequence(view))
    elif view.now > last + _LONG_WITHOUT_SERVICE:
        said = f"{shown}, {_length(view.now - last)} after the store was last written to."
        set_site_alarm(ledger, "clock-step", f"{said} If that is right, acknowledge this.")


def _consequence(view: clock.ClockView) -> str:
    if not view.doubtful:
        return ""
    return " Readings are set aside until it is put right, or 'gasledger clock trust' is run."


def _offset() -> int:
    # The boot clock goes on while the computer sleeps, as the wall clock does.
    steady = getattr(time, "CLOCK_BOOTTIME", None)
    seconds = time.monotonic() if steady is None else time.clock_gettime(steady)
    return now() - round(1000 * seconds)


def _length(milliseconds: int) -> str:
    seconds = abs(milliseconds) / 1000
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
