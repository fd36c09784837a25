"""The audit log. Each entry's hash covers the one before, so no entry can change unseen."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .store import Store, now

_HEAD = "audit head"
# An upgrade adds no line to the log. The next line carries the digest of the entries that it made.
UPGRADE_DIGEST = "upgrade_digest"


def record(store: Store, actor: str, action: str, subject: str, **detail: Any) -> None:
    with store.writing():
        if unchained := store.fact(UPGRADE_DIGEST):
            detail[UPGRADE_DIGEST] = unchained
            store.set_fact(UPGRADE_DIGEST, None)
        entry = {"time": now(), "actor": actor, "action": action, "subject": subject}
        entry["detail"] = json.dumps(detail, ensure_ascii=False)
        digest = _hash(head(store), *entry.values())
        store.insert("audit", hash=digest, **entry)
        store.set_fact(_HEAD, digest)


def head(store: Store) -> str:
    """The newest hash. Noted elsewhere, it also exposes a chain rewritten as a whole."""
    return str(store.fact(_HEAD) or "")


def entries(
    store: Store,
    start: int,
    end: int,
    subject: str | None,
    *,
    newest_first: bool = False,
    offset: int = 0,
    limit: int = -1,
) -> list[dict[str, Any]]:
    rows = store.rows(
        "SELECT * FROM audit WHERE time >= ? AND time < ? AND subject = coalesce(?, subject)"
        f" ORDER BY id {'DESC' if newest_first else 'ASC'} LIMIT ?, ?",
        *(start, end, subject, offset, limit),
    )
    return [{**row, "detail": json.loads(row["detail"])} for row in map(dict, rows)]


def has_hash(store: Store, digest: str) -> bool:
    return store.value("SELECT 1 FROM audit WHERE hash = ?", digest) is not None


def with_action(store: Store, action: str) -> list[dict[str, Any]]:
    rows = store.rows("SELECT * FROM audit WHERE action = ? ORDER BY id", action)
    return [{**row, "detail": json.loads(row["detail"])} for row in rows]


def details_with(store: Store, key: str) -> Iterator[dict[str, Any]]:
    sql = "SELECT detail FROM audit WHERE instr(detail, ?) ORDER BY id"
    for (text,) in store.connection.execute(sql, (f'"{key}": ',)):
        with suppress(ValueError):  # a line that was changed by hand, which `faults` names
            if key in (detail := json.loads(str(text))):
                yield detail


def faults(store: Store) -> list[str]:
    found, previous = [], ""
    for number, *entry, digest in store.connection.execute("SELECT * FROM audit ORDER BY id"):
        if _hash(previous, *entry) != digest:
            found.append(f"audit entry {number} was changed, or the one before it removed")
        previous = digest
    if previous != head(store):
        found.append("the newest audit entries were removed")
    return found


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
