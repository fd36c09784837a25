"""Is the service doing its job? For the console's header, supervisors and Prometheus."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Annotated, get_args

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from gasledger.config.alarm_kinds import Priority
from gasledger.service.live.runtime import Service
from gasledger.service.notify.notifier import unsent
from gasledger.service.web.parameters import Current, Running, gas_day_start
from gasledger.storage.database.store import StoreError, now
from gasledger.storage.events import alarms
from gasledger.storage.events.alarms import open_counts
from gasledger.storage.influx.status import lag_seconds
from gasledger.storage.samples.journal import oldest_tick

LONGEST_TICK_S = 15
LONGEST_BOOKING_S = 300
_OPEN_STATES = (
    alarms.UNACKNOWLEDGED,
    alarms.ACKNOWLEDGED,
    alarms.RETURNED,
    alarms.SHELVED,
    alarms.OUT_OF_SERVICE,
)

router = APIRouter(tags=["monitoring"])
public_router = APIRouter(tags=["monitoring"])


class Health(BaseModel):
    ok: bool
    problems: list[str]


class AlarmCount(BaseModel):
    priority: str
    state: str
    count: int


class Status(BaseModel):
    site: str
    timezone: str
    time: str
    gas_day_start: Annotated[str, Field(examples=["07:00"])]
    gas_day: Annotated[str, Field(description="The date on which the present gas day began.")]
    problems: list[str]
    alarms: list[AlarmCount]


@public_router.head("/healthz", include_in_schema=False)
@public_router.get("/healthz", responses={503: {"model": Health}})
def health(service: Running, response: Response) -> Health:
    """503 when samples are not being stored or booked. A dead field link is an alarm instead."""
    problems = _problems(service)
    response.status_code = 503 if problems else 200
    return Health(ok=not problems, problems=problems)


@router.get("/api/status")
def status(service: Running, ledger: Current) -> Status:
    """The site, its clock, its health, and how many alarms are open."""
    site, moment = ledger.site, now()
    general = site.file.site
    return Status(
        site=site.name,
        timezone=general.timezone,
        time=site.iso_time(moment),
        gas_day_start="{:02}:{:02}".format(*divmod(general.gas_day_start, 60)),
        gas_day=site.iso_time(gas_day_start(ledger.store, moment))[:10],
        problems=_problems(service) + list(filter(None, [service.pipeline.problem])),
        alarms=[
            AlarmCount(priority=priority, state=state, count=count)
            for (priority, state), count in open_counts(ledger.store).items()
        ],
    )


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: Running) -> Response:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_Metrics(service))
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


def _problems(service: Service) -> list[str]:
    """Strangers may read these, so they name no file and no meter."""
    problems = []
    if (silent := time.monotonic() - service.last_tick) > LONGEST_TICK_S:
        problems.append(f"No samples have been processed for {silent:.0f} s.")
    if service.pipeline.problem:
        problems.append("Samples cannot be stored, and wait in memory.")
    try:
        oldest = oldest_tick(service.ledger.store)
    except StoreError:
        return [*problems, "The store cannot be read."]
    # A tick's age says nothing across a start, or a step of the clock.
    steady = time.monotonic() - service.pipeline.clock.steady_since
    if oldest and min(abs(now() - oldest) / 1000, steady) > LONGEST_BOOKING_S:
        problems.append("Samples are stored, but totals are not being booked.")
    return problems


class _Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        yield from self._of_the_pipeline()
        yield from self._of_the_links()
        # With a failing store the rest is wanted all the more; `healthy` then says 0.
        with suppress(StoreError):
            yield from self._of_the_store()

    def _of_the_pipeline(self) -> Iterator[Metric]:
        service, pipeline = self._service, self._service.pipeline
        meters, tick_age = (
            len(service.ledger.site.file.meters),
            time.monotonic() - service.last_tick,
        )
        for name, meaning, value in (
            ("healthy", "1 while /healthz answers 200.", not _problems(service)),
            ("meters", "Meters in the site file.", meters),
            ("start_time_seconds", "When the service started.", service.started / 1000),
            ("tick_age_seconds", "Time since samples were last processed.", tick_age),
            ("samples_waiting", "Samples in memory that wait for the store.", pipeline.waiting),
        ):
            yield GaugeMetricFamily(f"gasledger_{name}", meaning, value)
        yield CounterMetricFamily("gasledger_samples_stored", "Samples stored.", pipeline.stored)
        yield CounterMetricFamily("gasledger_samples_lost", "Samples dropped.", pipeline.lost)

    def _of_the_links(self) -> Iterator[Metric]:
        links = self._service.health
        up = GaugeMetricFamily("gasledger_link_up", "1 while connected.", labels=["link"])
        for link in links:
            up.add_metric([link.link], link.connected)
        yield up
        for name, field, meaning in (
            ("polls", "polls", "Polls of meters."),
            ("late_polls", "late_polls", "Polls skipped, or finished after the next was due."),
            ("requests", "requests", "Requests to devices."),
            ("failed_requests", "failures", "Requests that failed."),
        ):
            counter = CounterMetricFamily(f"gasledger_{name}", meaning, labels=["link"])
            for link in links:
                counter.add_metric([link.link], getattr(link, field))
            yield counter

    def _of_the_store(self) -> Iterator[Metric]:
        ledger = self._service.ledger
        counts = open_counts(ledger.store)
        gauge = GaugeMetricFamily("gasledger_alarms", "Open alarms.", labels=["priority", "state"])
        for labels in product(get_args(Priority), _OPEN_STATES):
            gauge.add_metric(labels, counts.get(labels, 0))
        yield gauge
        waiting = unsent(ledger)
        yield GaugeMetricFamily("gasledger_outbox_size", "Notifications not yet sent.", waiting)
        if ledger.site.file.influxdb:
            meaning = "Age of the oldest change that InfluxDB has yet to take."
            yield GaugeMetricFamily(
                "gasledger_influx_lag_seconds", meaning, lag_seconds(ledger.store)
            )
