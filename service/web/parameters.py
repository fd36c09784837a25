"""What the routes share: the service, a meter, a span of time, and how values are written."""

import math
from typing import Annotated, Any

from fastapi import Depends, Query, Request
from pydantic import AfterValidator, BaseModel, ConfigDict
from starlette.exceptions import HTTPException

from gasledger.collector.files.values.times import parse_moment
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.spans import Span, parse_span
from gasledger.config.units import parse_quantity
from gasledger.service.ledger import Ledger
from gasledger.service.live.runtime import Service
from gasledger.storage.database.store import Store, now
from gasledger.storage.timeline.timeline import load_calendar

_LONGEST_LAST_S = 40 * 366 * 86400

# A number that may be missing: NaN goes out as null, never as zero.
Number = Annotated[
    float | None, AfterValidator(lambda x: x if x is not None and math.isfinite(x) else None)
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


def gas_day_start(store: Store, moment: int) -> int:
    return load_calendar(store).day_start(moment)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(_service)]


async def _ledger(service: Running) -> Ledger:
    """Read once a request: a reloaded site file replaces it."""
    return service.ledger


Current = Annotated[Ledger, Depends(_ledger)]


async def _meter(
    ledger: Current, meter: Annotated[str, Query(max_length=200, description="A meter's id.")]
) -> str:
    if meter not in ledger.site.file.meters:
        raise HTTPException(404, f"the site has no meter '{meter}'")
    return meter


MeterId = Annotated[str, Depends(_meter)]
_TIME = "such as 2026-03-02 or 2026-03-02T07:00; without an offset, the site's time."


async def _span(
    ledger: Current,
    since: Annotated[
        str | None, Query(alias="from", max_length=50, description=f"The start, {_TIME}")
    ] = None,
    until: Annotated[
        str | None, Query(alias="to", max_length=50, description="The end, not included.")
    ] = None,
    last: Annotated[
        str | None, Query(max_length=50, description="In place of `from`: a length such as 24h.")
    ] = None,
) -> Span:
    zone = ledger.site.file.site.timezone
    start, end = parse_span(since, until, lambda text: parse_moment(text, zone))
    if last is not None:
        seconds = parse_quantity(last, "duration")
        if since is not None or not 1 <= seconds <= _LONGEST_LAST_S:
            raise InputError("'last' is a length from 1 s to 40 years, given in place of 'from'")
        start = min(end, now()) - round(1000 * seconds)
    return Span(start, end)


During = Annotated[Span, Depends(_span)]


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt `from` must not silently mean all of history."""
    operations: dict[str, Any] = request.app.openapi()["paths"][request.scope["route"].path]
    described = operations[request.method.lower()].get("parameters", ())
    known = [parameter["name"] for parameter in described if parameter["in"] == "query"]
    for name in request.query_params.keys() - known:
        raise InputError(
            f"unknown parameter '{name}'; this route takes {', '.join(known) or 'none'}"
        )


def in_route_terms(message: object) -> str:
    """With each option by its name as a parameter, which is also its name in the console."""
    return str(Message(message, spell=_as_parameter))


def _as_parameter(option: Option) -> str:
    return f"'{option.name}: {option.value}'" if option.value else f"'{option.name}'"
