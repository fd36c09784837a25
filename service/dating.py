"""From when a change holds that is made now, whatever the clock may say."""

from gasledger.compute.volumes.calendar import MINUTE
from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.entries import parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import read_samples


def present_moment(store: Store, meter: str | None = None) -> int:
    """The clock's time, unless that would put the change before something that came earlier.

    A clock that has only come back from being ahead is believed, as long as that cannot rebook
    anything that was measured.
    """
    view = view_clock(store)
    if not view.doubtful and not view.is_behind:
        return view.now
    if view.strayed_to is None or parts_of(store, meter, "samples", start=view.now):
        return view.latest
    between = read_samples(store, meter or "", view.now, view.strayed_to - MINUTE, intact=True)
    return view.now if next(between, None) is None else view.latest
