"""Tables of history: volumes, samples, analyses, drift checks and the audit log."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from gasledger.config.spans import Span
from gasledger.service.web.export import MOST_ROWS, Format, Selection, TooManyRowsError, write_table
from gasledger.service.web.own_process import Processes
from gasledger.service.web.parameters import Current, During
from gasledger.storage.database import audit
from gasledger.storage.reading.frames import Frames
from gasledger.storage.totals.queries import Period

# pandas holds the interpreter while it writes, so longer tables get a process of their own.
_MOST_ROWS_IN_THIS_PROCESS = 2000
_MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
}
_ROWS: dict[str, Any] = {
    "response_model": list[dict[str, Any]],
    "responses": {200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}},
}
Name = Annotated[str, Query(max_length=200, description="A meter's id.")]
Newest = Annotated[int | None, Query(ge=1, le=MOST_ROWS, description="Only the last rows.")]

router = APIRouter(tags=["history"])


class AuditEntry(BaseModel):
    id: int
    time: str
    actor: str
    action: str
    subject: str
    detail: dict[str, Any]


class Names(BaseModel):
    meters: dict[str, str | None]
    groups: list[str]


class _Exporter:
    def __init__(
        self,
        ledger: Current,
        processes: Processes,
        span: During,
        form: Annotated[Format, Query(alias="format")] = "json",
        limit: Annotated[
            int | None, Query(ge=1, le=MOST_ROWS, description="Only the first rows.")
        ] = None,
    ) -> None:
        self._ledger, self._processes, self._form = ledger, processes, form
        self.frames = Frames(ledger.site, ledger.store)
        self.bounds = (span.start, span.end, limit)

    async def answer(self, selection: Selection) -> Response:
        """Written whole before it is sent, so that a failure never looks like a short table."""
        with TemporaryDirectory(prefix="gasledger-export-") as folder:
            path = Path(folder, "table")
            if not await run_in_threadpool(self._write_if_short, selection, path):
                await self._processes.run(write_table, self._ledger, selection, self._form, path)
            headers, file = {"content-length": str(path.stat().st_size)}, path.open("rb")
        if self._form != "json":
            name = re.sub(r"[^A-Za-z0-9]+", "-", f"{selection.table}-{selection.meter or 'all'}")
            headers["content-disposition"] = (
                f'attachment; filename="{name.strip("-")}.{self._form}"'
            )
        return StreamingResponse(_chunks(file), 200, headers, _MEDIA_TYPES[self._form])

    def _write_if_short(self, selection: Selection, path: Path) -> bool:
        site, meter = self._ledger.site, selection.meter
        groups = site.file.groups if selection.table == "volumes" else {}
        named = meter is None or meter in site.file.meters or meter in groups
        former = self.frames.groups().names() if selection.table == "volumes" and not named else ()
        if not (named or meter in former or meter in self.frames.meters()):
            raise HTTPException(404, f"the site has no meter '{meter}'")
        members = groups.get(meter, [meter]) if meter else site.file.meters
        if self._form not in ("json", "csv") or len(members) > 50:
            return False
        try:
            write_table(self._ledger, selection, self._form, path, _MOST_ROWS_IN_THIS_PROCESS)
        except TooManyRowsError:
            return False
        return True


Exporter = Annotated[_Exporter, Depends()]


async def _as_written(request: Request) -> tuple[str | None, str | None]:
    return request.query_params.get("from"), request.query_params.get("to")


@router.get("/api/volumes", **_ROWS)
async def volumes(
    period: Period,
    export: Exporter,
    meter: Annotated[
        str | None, Query(max_length=200, description="A meter or a group; else every meter.")
    ] = None,
    revision: Annotated[
        int | None, Query(description="As of this revision of the meter; the first is 1.")
    ] = None,
    written: Annotated[tuple[str | None, str | None], Depends(_as_written)] = (None, None),
) -> Response:
    """Totals that start within the span, with the columns of `gasledger volumes`."""
    start, end, limit = export.bounds
    start, end = await run_in_threadpool(export.frames.span_for, period, Span(start, end), *written)
    return await export.answer(Selection("volumes", meter, start, end, limit, period, revision))


@router.get("/api/samples", **_ROWS)
async def samples(meter: Name, export: Exporter) -> Response:
    """With the columns of `gasledger samples`."""
    return await export.answer(Selection("samples", meter, *export.bounds))


@router.get("/api/analyses", **_ROWS)
async def analyses(meter: Name, export: Exporter, newest: Newest = None) -> Response:
    """The analyses in force, in mole percent."""
    return await export.answer(Selection("analyses", meter, *export.bounds, newest=newest))


@router.get("/api/drift", **_ROWS)
async def drift(meter: Name, export: Exporter, newest: Newest = None) -> Response:
    """Each drift check, with its limit."""
    return await export.answer(Selection("drift", meter, *export.bounds, newest=newest))


@router.get("/api/names")
def names(ledger: Current) -> Names:
    """The site's meters, each id with its name, and its groups."""
    file = ledger.site.file
    return Names(meters={m: each.name for m, each in file.meters.items()}, groups=list(file.groups))


@router.get("/api/audit")
def audit_log(
    ledger: Current,
    span: During,
    subject: Annotated[str | None, Query(max_length=200, description="Such as a meter.")] = None,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 100,
) -> list[AuditEntry]:
    """Who did what, newest first."""
    rows = audit.entries(
        ledger.store, *span, subject, newest_first=True, offset=offset, limit=limit
    )
    return [
        AuditEntry.model_validate(row | {"time": ledger.site.iso_time(row["time"])}) for row in rows
    ]


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(2**18):
            yield chunk
