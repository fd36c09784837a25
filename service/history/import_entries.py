"""Laying a draft's incoming readings over those on record, as an entry that can be withdrawn."""

from collections.abc import Mapping
from typing import Any

from gasledger.service.recalculation.changes import Change
from gasledger.service.recalculation.recalculation import Difference, Engine, work_here
from gasledger.service.recalculation.work_units import DayCounts, Relayering
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.samples.layers import ImportLayer, import_layers


def enter_import(
    change: Change,
    meter: str,
    replaces: bool,
    detail: Mapping[str, Any],
    engine: Engine = work_here,
    action: str = "samples-imported",
) -> tuple[int | None, DayCounts, Difference]:
    """There is no entry if all of them are in force already."""
    store, terms = change.store, change.terms
    layers = import_layers(store, meter)
    source = max(layers, default=0) + 1
    layers[source] = ImportLayer(None, replaces)
    recalculation = change.recalculation(meter)
    recalculation.relayer(Relayering(layers, frozenset([source])), source=source, engine=engine)
    if (counts := recalculation.counts()).only_repeats:
        return (
            None,
            counts._replace(added=0, displaced=0, flagged={}),
            Difference(meter, None, [], []),
        )
    spans = change.draft(meter).incoming_spans.values()
    content = {"source": source, "replaces": replaces, **detail}
    content["tallies"] = recalculation.tallies_for_entry()
    part = NewPart(meter, "samples", min(spans)[0], max(span[1] for span in spans) + 1, content)
    said = {**detail, "added": counts.added, "replaced": counts.displaced}
    entry = add_entry(store, [part], terms.actor, terms.reason, action, meter, said)
    return change.made(entry), counts, change.finish(recalculation)
