"""One meter as it stands now: its live values, its gas day, its drift and its inputs."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field

from gasledger.config.field.quality import Quality
from gasledger.config.units import parse_quantity
from gasledger.service.ledger import Ledger
from gasledger.service.live import overrides
from gasledger.service.live.runtime import Service
from gasledger.service.web.access import Actor
from gasledger.service.web.freshness import has_gaps
from gasledger.service.web.parameters import Body, Current, MeterId, Number, Running, gas_day_start
from gasledger.storage.database.store import now
from gasledger.storage.events import held_inputs
from gasledger.storage.reading.columns import sample_columns, total_columns
from gasledger.storage.reading.last_record import last_record
from gasledger.storage.samples.journal import meter_number
from gasledger.storage.samples.records import CALCULATION_INPUTS, Samples, qualities
from gasledger.storage.timeline import drift_history, timeline
from gasledger.storage.totals.books import stored_totals

router = APIRouter(tags=["meters"])


class Live(BaseModel):
    time: str
    dp_kpa: Number
    pressure_mpa: Annotated[Number, Field(description="Absolute.")]
    temperature_c: Number
    standard_flow_m3_h: Number
    energy_flow_mj_h: Number
    expanded_uncertainty_pct: Number
    complete_uncertainty_pct: Number
    device_flow_m3_h: Number
    flags: list[str]


class Today(BaseModel):
    volume_m3: Number
    energy_kwh: Number
    device_volume_m3: Number
    has_gaps: bool
    billable_volume_m3: Number = None


class DriftNow(BaseModel):
    time: str
    drift_pct: float
    limit_pct: float


class InputState(BaseModel):
    input: str
    quality: str | None
    mode: Annotated[str, Field(description="live, calibration or constant.")]
    since: str | None = None
    by: str | None = None
    reason: str | None = None
    until: str | None = None


class MeterNow(BaseModel):
    meter: str
    name: str | None
    polled: bool
    live: Annotated[Live | None, Field(description="Null once the last sample is stale.")]
    today: Today | None
    drift: DriftNow | None
    analysis_time: str | None
    allowed_uncertainty_pct: float
    inputs: list[InputState]
    last_record: Annotated[
        Live | None, Field(description="Its means and its end, if the newest reading is a record.")
    ] = None


class Release(Body):
    input: Annotated[str, Field(max_length=50, examples=["dp"])]


class _WithReason(Release):
    reason: str


class _WithValue(_WithReason):
    value: Annotated[str, Field(max_length=50, examples=["0.7 MPa"])]


class _WithLimit(Body):
    limit: Annotated[
        str | None, Field(max_length=50, examples=["2 h"], description="It ends after so long.")
    ] = None

    @property
    def seconds(self) -> float | None:
        return parse_quantity(self.limit, "duration") if self.limit else None


class Calibration(_WithLimit, _WithReason):
    pass


class Constant(Calibration, _WithValue):
    pass


@router.get("/api/meter")
def meter_now(meter: MeterId, service: Running, ledger: Current) -> MeterNow:
    """Live values, the gas day so far, the latest drift check and the state of each input."""
    site, store, moment = ledger.site, ledger.store, now()
    sample = fresh_sample(service, ledger, meter)
    with store.reading():
        analysis = timeline.analysis_at(store, meter, moment)
        record = None if sample is not None else last_record(store, meter, moment)
        return MeterNow(
            meter=meter,
            name=site.meter(meter).name,
            polled=bool(site.wiring.meters[meter].points),
            live=None if sample is None else _live(ledger, sample),
            today=_today(ledger, meter, moment, record),
            drift=drift_now(ledger, meter),
            analysis_time=site.iso_time(analysis.time) if analysis else None,
            allowed_uncertainty_pct=site.meter(meter).design.allowed_uncertainty,
            inputs=_inputs(ledger, meter, record if sample is None else sample),
            last_record=None if record is None else _live(ledger, record),
        )


@router.post("/api/inputs/calibration", status_code=204)
def start_calibration(meter: MeterId, given: Calibration, ledger: Current, actor: Actor) -> None:
    """The input holds its last good value until it is released."""
    overrides.start_calibration(ledger, meter, given.input, actor, given.reason, given.seconds)


@router.post("/api/inputs/constant", status_code=204)
def set_constant(meter: MeterId, given: Constant, ledger: Current, actor: Actor) -> None:
    """A pressure is given as the meter's transmitter would read it, gauge or absolute."""
    overrides.set_constant(
        ledger, meter, given.input, given.value, actor, given.reason, given.seconds
    )


@router.post("/api/inputs/release", status_code=204)
def release_input(meter: MeterId, given: Release, ledger: Current, actor: Actor) -> None:
    overrides.release(ledger, meter, given.input, actor)


def drift_now(ledger: Ledger, meter: str) -> DriftNow | None:
    if check := drift_history.check_at(ledger.store, meter, now()):
        time = ledger.site.iso_time(check.time)
        return DriftNow(time=time, drift_pct=check.drift_pct, limit_pct=check.limit_pct)
    return None


def fresh_sample(service: Service, ledger: Ledger, meter: str) -> Samples | None:
    sample = service.pipeline.latest.take([meter_number(ledger.store, meter)])
    age = (now() - int(sample["time"][0])) / 1000
    return sample if age <= ledger.site.meter(meter).stale_after else None


def _today(ledger: Ledger, meter: str, moment: int, record: Samples | None) -> Today | None:
    start = gas_day_start(ledger.store, moment)
    day = stored_totals(ledger.store, "gas-day", meter, start, start + 1)
    if not len(day):
        return None
    values = {name: column[0] for name, column in total_columns(ledger.store, day).items()}
    until = moment if record is None else record["time"]  # what is not collected yet is no gap
    return Today.model_validate(values | {"has_gaps": bool(has_gaps(day, until)[0])})


def _live(ledger: Ledger, sample: Samples) -> Live:
    values = {name: column[0] for name, column in sample_columns(ledger.store, sample).items()}
    return Live.model_validate(values | {"time": ledger.site.iso_time(int(values["time"]))})


def _inputs(ledger: Ledger, meter: str, sample: Samples | None) -> list[InputState]:
    held = {each.input: each for each in held_inputs.overrides(ledger.store, meter)}
    states = []
    for place, name in enumerate(CALCULATION_INPUTS):
        if getattr(ledger.site.meter(meter).inputs, name):
            quality = None if sample is None else Quality(qualities(sample)[0, place]).label
            state = InputState(input=name, quality=quality, mode="live")
            if override := held.get(name):
                state.mode, state.since = override.mode, ledger.site.iso_time(override.time)
                state.by, state.reason = override.actor, override.reason
                state.until = ledger.site.iso_time(override.until) if override.until else None
            states.append(state)
    return states
