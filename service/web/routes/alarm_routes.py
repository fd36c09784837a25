"""Listing alarms, and what operators do with them."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from gasledger.config.errors import InputError
from gasledger.config.units import parse_quantity
from gasledger.service import alarm_actions
from gasledger.service.ledger import Ledger
from gasledger.service.web.access import Actor
from gasledger.service.web.parameters import Body, Current
from gasledger.storage.database.store import StoreError
from gasledger.storage.events import alarms as records

router = APIRouter(tags=["alarms"])


class Alarm(BaseModel):
    id: int
    meter: str | None
    scope: records.Scope
    subject: str
    name: Annotated[str, Field(description="The meter's name, or else the subject.")]
    kind: str
    state: str
    active: Annotated[bool, Field(description="Whether the condition holds.")]
    priority: str
    message: str
    cost: str
    action: str
    raised: str
    changed: str
    acknowledged_by: str | None
    shelved_until: str | None


class Alarms(BaseModel):
    match_count: int
    alarms: list[Alarm]


class Reason(Body):
    reason: str


class Shelving(Reason):
    duration: Annotated[str, Field(max_length=50, examples=["8 h"])]


def _number(ledger: Current, alarm: int) -> int:
    try:
        return records.alarm_by_id(ledger.store, alarm).id
    except StoreError:
        raise
    except InputError as error:
        raise HTTPException(404, str(error)) from None


AlarmId = Annotated[int, Depends(_number)]


@router.get("/api/alarms")
def list_alarms(
    ledger: Current,
    show: Annotated[
        records.AlarmList,
        Query(description="Open ones are standing, or silenced: shelved or out of service."),
    ] = "open",
    meter: Annotated[
        str | None, Query(max_length=200, description="With those of its links.")
    ] = None,
    offset: Annotated[int, Query(ge=0, le=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 100,
) -> Alarms:
    """Open alarms by priority, then newest first; past ones by their last change."""
    site = ledger.site
    if meter is not None and meter not in site.file.meters:
        raise HTTPException(404, f"the site has no meter '{meter}'")
    links = () if meter is None else site.wiring.links_of(meter)
    page, count = records.listed_alarms(ledger.store, show, meter, links, offset, limit)
    return Alarms(match_count=count, alarms=[_described(ledger, alarm) for alarm in page])


@router.post("/api/alarms/{alarm}/acknowledge")
def acknowledge(number: AlarmId, ledger: Current, actor: Actor) -> Alarm:
    return _described(ledger, alarm_actions.acknowledge(ledger, number, actor))


@router.post("/api/alarms/{alarm}/shelve")
def shelve(number: AlarmId, given: Shelving, ledger: Current, actor: Actor) -> Alarm:
    """Silences the alarm for up to 7 days."""
    seconds = parse_quantity(given.duration, "duration")
    return _described(ledger, alarm_actions.shelve(ledger, number, actor, seconds, given.reason))


@router.post("/api/alarms/{alarm}/out-of-service")
def take_out_of_service(number: AlarmId, given: Reason, ledger: Current, actor: Actor) -> Alarm:
    """Silences the alarm until it is reinstated."""
    return _described(
        ledger, alarm_actions.take_out_of_service(ledger, number, actor, given.reason)
    )


@router.post("/api/alarms/{alarm}/reinstate")
def reinstate(number: AlarmId, ledger: Current, actor: Actor) -> Alarm:
    """Brings back an alarm that is shelved or out of service."""
    return _described(ledger, alarm_actions.reinstate(ledger, number, actor))


def _described(ledger: Ledger, alarm: records.Alarm) -> Alarm:
    site, fields = ledger.site, alarm._asdict()
    for name in ("raised", "changed", "shelved_until"):
        fields[name] = fields[name] and site.iso_time(fields[name])
    meter = alarm.subject if alarm.scope == "meter" else None
    settings = site.file.meters.get(meter or "")
    return Alarm(**fields, meter=meter, name=(settings and settings.name) or alarm.subject)
