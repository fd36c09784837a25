"""The printable pages: a meter's calculation protocol and its monthly report."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse

from gasledger.service.web import papers
from gasledger.service.web.own_process import Processes
from gasledger.service.web.parameters import Current, MeterId

# These pages carry their style within them, and no script may run.
_POLICY = {
    "content-security-policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    )
}

router = APIRouter(tags=["printable pages"], default_response_class=HTMLResponse)


@router.get("/api/protocol")
async def protocol(meter: MeterId, ledger: Current, processes: Processes) -> HTMLResponse:
    """The meter's calculation protocol."""
    return HTMLResponse(
        await processes.run(papers.calculation_sheet, ledger, meter), headers=_POLICY
    )


@router.get("/api/report")
async def report(
    meter: MeterId,
    month: Annotated[str, Query(pattern=r"^[12][0-9]{3}-(0[1-9]|1[0-2])$", examples=["2026-03"])],
    ledger: Current,
    processes: Processes,
) -> HTMLResponse:
    """The meter's report for a month."""
    return HTMLResponse(await processes.run(papers.report, ledger, meter, month), headers=_POLICY)
