"""How far InfluxDB is fed."""

import json
from dataclasses import asdict, dataclass, field

from gasledger.storage.database.store import Store, now

SLOWEST_SNAPSHOTS_S = 60.0
_FACT = "influxdb"


@dataclass
class FeedStatus:
    """What the store remembers of its InfluxDB. The counts start again at a refill."""

    target: str | None = None  # another one is filled from the beginning
    groups: dict[str, str] = field(default_factory=dict)  # a digest of the members as sent
    problem: str | None = None  # why nothing is being taken
    points_written: int = 0
    points_beyond_retention: int = 0
    points_rejected: int = 0
    deletions_refused: int = 0
    last_refusal: str | None = None
    last_refusal_time: int | None = None


def load_status(store: Store) -> FeedStatus:
    return FeedStatus(**json.loads(store.fact(_FACT) or "{}"))


def save_status(store: Store, status: FeedStatus) -> None:
    store.set_fact(_FACT, json.dumps(asdict(status)))


def queued_changes(store: Store) -> int:
    return int(store.value("SELECT count(*) FROM changes"))


def waiting_since(store: Store) -> int | None:
    """When the oldest change that InfluxDB has yet to take was made."""
    recorded: int | None = store.value("SELECT recorded FROM changes ORDER BY id LIMIT 1")
    return recorded


def lag_seconds(store: Store) -> float:
    """The age of that change; 0 if there is none."""
    recorded = waiting_since(store)
    return 0.0 if recorded is None else max(0.0, (now() - recorded) / 1000)


def forget_influxdb(store: Store) -> None:
    """For a site without one. Should it get one later, that is filled from the beginning."""
    if waiting_since(store) is not None:
        with store.writing():
            store.run("DELETE FROM changes")
            store.run("DELETE FROM facts WHERE name = ?", _FACT)
