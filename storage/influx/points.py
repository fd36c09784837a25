"""The store's records as InfluxDB's points."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.totals import TOTAL
from gasledger.storage.database.store import Store
from gasledger.storage.reading.columns import NO_TIME, sample_columns, total_columns
from gasledger.storage.samples.records import join

from .lines import Field, build_lines, known, series_key
from .sources import Part

_ONLY_OF_METERS = {"flow_time_s", "dp_kpa", "pressure_mpa", "temperature_c"}
_ONLY_OF_METERS |= {"first_settings", "last_settings", "first_analysis_ms", "last_analysis_ms"}


class Points(NamedTuple):
    lines: bytes
    counts: list[dict[str, int]]  # for each part, how many values each field has; if asked for


def render(store: Store, site: str, parts: Sequence[Part], *, counted: bool = False) -> Points:
    """Parts of one measurement are worked on together, since a live part has only a few points."""
    places = defaultdict(list)
    for place, part in enumerate(parts):
        if len(part.records):
            places[part.measurement].append(place)
    texts = []
    counts: list[dict[str, int]] = [{} for _ in parts]
    for measurement, chosen in places.items():
        keys = [series_key(measurement, parts[i].tags | {"site": site}) for i in chosen]
        records = [parts[i].records for i in chosen]
        sizes = [len(some) for some in records]
        time, fields = _fields(store, measurement, records)
        if measurement in ("totals", "group_totals"):
            said = [(parts[i].substitutions or {}, len(parts[i].records)) for i in chosen]
            fields["substitutions"] = [
                own.get(row, "") for own, size in said for row in range(size)
            ]
        texts.append(build_lines(keys, sizes, time, fields))
        for name, values in fields.items() if counted else ():
            found = np.add.reduceat(known(values), np.cumsum([0, *sizes[:-1]]), dtype=int)
            for place, count in zip(chosen, found.tolist(), strict=True):
                if count:
                    counts[place][name] = count
    return Points(b"\n".join(texts), counts)


def _fields(
    store: Store, measurement: str, records: list[Any]
) -> tuple[NDArray[np.int64], dict[str, Field]]:
    columns: dict[str, Any]
    if measurement == "samples":
        columns = sample_columns(store, join(records))
        time = columns.pop("time")
    elif measurement in ("totals", "group_totals"):
        totals = np.frombuffer(b"".join(some.tobytes() for some in records), TOTAL)
        columns = total_columns(store, totals)
        time = columns.pop("start")
        del columns["device_difference_pct"]  # a query sums the volumes first, then divides
        columns["duration_s"] = (columns.pop("end") - time) / 1000
        for name in ("first_analysis", "last_analysis"):
            analysed = columns.pop(name)
            columns[f"{name}_ms"] = np.where(analysed == NO_TIME, np.nan, analysed)
        if measurement == "group_totals":
            columns = {n: values for n, values in columns.items() if n not in _ONLY_OF_METERS}
    else:
        return _from_rows([row for some in records for row in some])
    flags = list(map(" ".join, columns.pop("flags")))
    fields: dict[str, Field] = {n: np.asarray(values, float) for n, values in columns.items()}
    return np.ascontiguousarray(time), fields | {"flags": flags}


def _from_rows(rows: list[dict[str, Any]]) -> tuple[NDArray[np.int64], dict[str, Field]]:
    """A number may be None or left out; a text is in every row."""
    fields: dict[str, Field] = {}
    for name in dict.fromkeys(name for row in rows for name in row if name != "time"):
        values: list[Any] = [row.get(name) for row in rows]
        fields[name] = values if isinstance(values[0], str) else np.array(values, float)
    return np.array([row["time"] for row in rows], np.int64), fields
