"""A pressure that an edit or a hold gives stays the same when the transmitter's kind changes."""

from collections.abc import Iterator

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.storage.database.store import Store
from gasledger.storage.samples.input_edits import InputEdit, input_edits

from .settings import settings_by_id, settings_spans


def edits_to_apply(
    store: Store, meter: str | None, start: int = BEGINNING, end: int = FOREVER
) -> dict[str, list[InputEdit]]:
    """By meter and in their order, with each pressure as the transmitter of its time reads it."""
    return {
        name: [piece for edit in edits for piece in _by_kind(store, name, edit)]
        for name, edits in input_edits(store, meter, start, end).items()
    }


def end_of_given_pressures(store: Store, meter: str, start: int, end: int) -> int:
    """How far a change of the kind over a span reaches: each has the kind of its first moment."""
    edits = input_edits(store, meter, start, end).get(meter, [])
    return max([end, *(e.end for e in edits if _gives_pressure(e) and e.start >= start)])


def _gives_pressure(edit: InputEdit) -> bool:
    return edit.input == "pressure" and edit.mode in ("value", "constant", "calibration")


def _by_kind(store: Store, meter: str, edit: InputEdit) -> Iterator[InputEdit]:
    if not _gives_pressure(edit) or edit.value is None:
        yield edit
        return
    given_over = None
    for start, end, number in settings_spans(store, meter, edit.start, edit.end):
        added = settings_by_id(store, number).spec.instruments.added_pressure
        given_over = added if given_over is None else given_over
        shift = 0.0 if given_over and added else given_over - added  # gauge stays gauge
        yield edit._replace(start=start, end=end, value=edit.value + shift)
