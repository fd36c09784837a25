"""From when a change holds that is made now, whatever the clock may say."""

from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.entries import parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import chunk_extent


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
    measured = meter and chunk_extent(store, meter, view.now, view.strayed_to)
    return view.latest if measured and measured[0] < view.strayed_to - 60_000 else view.now
