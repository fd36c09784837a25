"""Saying which settings or gas a flow computer had, from which its records are corrected."""

from collections.abc import Mapping

from gasledger.config.errors import InputError
from gasledger.service.known_meters import require_meter
from gasledger.service.ledger import Ledger
from gasledger.service.recalculation.changes import Change, Correction, Terms, carry_out
from gasledger.storage.database.entries import add_entry, parts_of
from gasledger.storage.timeline.device_settings import FOLLOWS_ANALYSES, GAS_KEY, device_spans

from .input_repairs import span_in_words
from .setting_corrections import part_with


def correct_device_settings(
    ledger: Ledger, meter: str, start: int, end: int, written: Mapping[str, str], terms: Terms
) -> Correction:
    """As `correct_settings`. The meter's own settings stay as they are.

    The gas may be given as "analyses", for a device that takes it from a chromatograph.
    """
    require_meter(ledger, meter)
    store = ledger.store
    values = {key: text for key, text in written.items() if (key, text) != (GAS_KEY, "analyses")}
    if any(key.startswith("site.") for key in written):
        for part in parts_of(store, meter, "samples", start=start, end=end):
            if "states_conditions" in part.content:
                raise InputError(
                    f"the volumes of entry {part.entry} were converted from their own standard "
                    "conditions already; if those were wrong, import the file anew"
                )
    detail = {"reason": terms.reason, "settings": dict(written)} | span_in_words(ledger, start, end)

    def steps(change: Change) -> Correction:
        before = device_spans(store, meter, start, end)
        held = [(span.start, span.settings) for span in before]
        part = part_with(ledger, meter, start, end, values, held)[0]
        if len(values) < len(written):
            part = part._replace(content={**part.content, FOLLOWS_ANALYSES: True})
        who = terms.actor, terms.reason, "device-setting-corrected"
        entry = add_entry(store, [part._replace(kind="device-settings")], *who, meter, detail)
        if device_spans(store, meter, start, end) == before:
            raise InputError(f"the flow computer of '{meter}' is taken to have had that already")
        difference = change.recalculate(meter, (start, end))
        notes = ["This bears only on records that have the flow computer's volume."]
        return Correction(difference, entry=change.made(entry), notes=notes)

    return carry_out(ledger, [meter], terms, steps)
