"""How far the wall clock can be believed, by the times at which the store has been written to.

A clock that is behind contradicts those times. One that is ahead looks like a time without
service, until it comes back.
"""

from typing import NamedTuple

from gasledger.compute.volumes.calendar import BEGINNING, DAY, HOUR, MINUTE

from .store import Store, now

SLACK = 5000  # ms by which a clock may be set without a word
FAR = 2 * DAY  # no clock is set by this much, unless it was or becomes wrong
_SAME_RUN = 2 * MINUTE
# Later runs that lasted less than this in all may have been the wrong ones.
_OUTWEIGHED = 6 * HOUR
BORNE_OUT = "time borne out by format 1"
_LEAP = "time that the clock leapt to"


class ClockView(NamedTuple):
    now: int
    latest: int  # the latest time on record, or `now` if the clock is not behind that
    doubtful: bool = False  # readings are set aside, and no month is closed
    # If the clock seems to have come back from being ahead: where the times that it showed begin.
    strayed_to: int | None = None

    @property
    def is_behind(self) -> bool:
        return self.latest > self.now

    @property
    def believed(self) -> int:
        """The time by whose entries the polls are calculated."""
        return self.latest if self.doubtful else self.now


def view_clock(store: Store) -> ClockView:
    moment = now()
    if (leap := store.fact(_LEAP)) and moment > leap - DAY:
        return ClockView(moment, store.value("SELECT max(end) FROM clock_runs") or moment, True)
    later = store.rows("SELECT id, start, end FROM clock_runs WHERE end > ?", moment + SLACK)
    if not later:
        return ClockView(moment, moment)
    latest, first = max(run["end"] for run in later), min(run["start"] for run in later)
    weight = sum(run["end"] - max(run["start"], moment) for run in later)
    oldest = min(run["id"] for run in later)
    came_back = first > moment and store.value("SELECT 1 FROM clock_runs WHERE id < ?", oldest)
    if weight >= _OUTWEIGHED or (latest - moment > FAR and not came_back):
        return ClockView(moment, latest, True)
    return ClockView(moment, latest, False, first if came_back else None)


def note_time(store: Store, *, after_a_step: bool = False) -> ClockView:
    """Puts the present time on record, unless it is doubtful. Call it inside `writing`."""
    view = view_clock(store)
    if not view.doubtful:
        _extend_runs(store, view.now, 0 if after_a_step else _SAME_RUN)
    return view


def last_noted(store: Store) -> int | None:
    """Where the run ends that began last."""
    end: int | None = store.value("SELECT end FROM clock_runs ORDER BY id DESC LIMIT 1")
    return end


def note_leap(store: Store, to: int | None) -> None:
    """The clock was seen to leap far ahead, and stays doubtful there. None ends that."""
    store.set_fact(_LEAP, to)


def trust_clock(store: Store) -> None:
    """The clock is right, whatever the store has seen."""
    moment = now()
    note_leap(store, None)
    store.run("DELETE FROM clock_runs WHERE start > ?", moment)
    store.run("UPDATE clock_runs SET end = ?1 WHERE end > ?1", moment)
    _extend_runs(store, moment)


def time_borne_out(store: Store) -> int:
    """A time that has surely come, for what is deleted by its age.

    It does not follow the clock over a time without service, but catches up by running twice as
    fast afterwards.
    """
    reached = store.fact(BORNE_OUT)
    sql = "SELECT start, end FROM clock_runs WHERE end > ? ORDER BY start"
    for start, end in store.rows(sql, reached or BEGINNING):
        reached = end if reached is None else min(end, reached + 2 * (end - max(start, reached)))
    return BEGINNING if reached is None else min(int(reached), now())


def _extend_runs(store: Store, moment: int, within: int = _SAME_RUN) -> None:
    sql = "SELECT id FROM clock_runs WHERE start <= ?1 AND end >= ?1 - ?2 ORDER BY start DESC"
    if run := store.value(sql, moment, within):
        store.run("UPDATE clock_runs SET end = max(end, ?) WHERE id = ?", moment, run)
    else:
        store.insert("clock_runs", start=moment, end=moment)
