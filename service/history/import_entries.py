"""Laying a draft's incoming readings over those on record, as an entry that can be withdrawn."""

from collections.abc import Mapping, Sequence
from typing import Any

from gasledger.service.recalculation.changes import Change
from gasledger.service.recalculation.recalculation import (
    Difference,
    Engine,
    Recalculation,
    work_here,
)
from gasledger.service.recalculation.work_units import DayCounts, Relayering
from gasledger.storage.database.entries import NewPart, add_entry
from gasledger.storage.samples.layers import ConflictError, ImportLayer, import_layers


def enter_imports(
    change: Change,
    meters: Sequence[str],
    replaces: bool,
    detail: Mapping[str, Any],
    engine: Engine = work_here,
    action: str = "samples-imported",
) -> tuple[int | None, list[tuple[DayCounts, Difference]]]:
    """One entry for all meters. One whose readings are all in force already has no part in it."""
    laid = {meter: _laid_over(change, meter, replaces, detail, engine) for meter in meters}
    counts = {meter: recalculation.counts() for meter, (recalculation, _) in laid.items()}
    new = [meter for meter in meters if not counts[meter].only_repeats]
    entry = None
    if new:
        said = {**detail, "added": sum(counts[meter].added for meter in new)}
        said["replaced"] = sum(counts[meter].displaced for meter in new)
        who = change.terms.actor, change.terms.reason
        subject = new[0] if len(new) == 1 else change.ledger.site.name
        parts = [laid[meter][1] for meter in new]
        entry = change.made(add_entry(change.store, parts, *who, action, subject, said))
    return entry, [
        (counts[meter], change.finish(laid[meter][0]))
        if meter in new
        else (
            counts[meter]._replace(added=0, displaced=0, flagged={}),
            Difference(meter, None, [], []),
        )
        for meter in meters
    ]


def _laid_over(
    change: Change, meter: str, replaces: bool, detail: Mapping[str, Any], engine: Engine
) -> tuple[Recalculation, NewPart]:
    layers = import_layers(change.store, meter)
    source = max(layers, default=0) + 1
    layers[source] = ImportLayer(None, replaces)
    recalculation = change.recalculation(meter)
    try:
        recalculation.relayer(Relayering(layers, frozenset([source])), source=source, engine=engine)
    except ConflictError as conflict:
        conflict.meter = meter
        raise
    spans = change.draft(meter).incoming_spans.values()
    content = {"source": source, "replaces": replaces, **detail}
    content["tallies"] = recalculation.tallies_for_entry()
    span = min(spans)[0], max(span[1] for span in spans) + 1
    return recalculation, NewPart(meter, "samples", *span, content)
