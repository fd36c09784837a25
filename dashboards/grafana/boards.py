"""The five dashboards."""

from gasledger.compute.gas.composition import COMPONENTS

from .panels import (
    AGE,
    AGE_COLUMN,
    BARS,
    COUNT_COLUMN,
    HIDDEN_COLUMN,
    STEPS,
    WARNING_COLUMN,
    YES_NO_COLUMN,
    Json,
    dashboard,
    lines,
    plot,
    stat,
    table,
    variable,
)
from .queries import IN_RANGE, METER, SITE, Queries, named, period

_FLOW, _VOLUME, _ENERGY = "suffix: m³/h", "suffix: m³", "suffix: MJ"
_STATUS_LINES = lines(180)  # status points come at least once a minute
_COMPONENT_FIELDS = f"/^({'|'.join(COMPONENTS)})_pct$/"
_REPORTED = AGE_COLUMN | {"displayName": "Reported"}
_TO_METER = {
    "title": "Open this meter",
    "url": "/d/gasledger-meter?var-site=${__data.fields.site:percentencode}"
    "&var-meter=${__data.fields.meter:percentencode}",
}


def fleet(q: Queries) -> Json:
    def count(title: str, field: str, alarming: bool = True) -> Json:
        last = f'last("{field}") AS "count"'
        by_site = q.select(last, "site_status", SITE, IN_RANGE, then='GROUP BY "site"')
        return stat(title, f'SELECT sum("count") FROM ({by_site})', alarming=alarming)

    states = named(
        name="Name",
        standard_flow_m3_h="Flow m³/h",
        last_flow_ms="Measured",
        silent="No data",
        gas_day_volume_m3="Gas day m³",
        drift_limit_used_pct="Drift limit used %",
        refit_required="Refit required",
        open_alarms="Alarms",
    )
    alarm = ", ".join(
        f'last("{n}") AS "{n}"' for n in ("raised_ms", "state", "priority", "message")
    )
    each_alarm = 'GROUP BY "site", "kind", "scope", "subject"'
    flows = q.trend('mean("standard_flow_m3_h")', "meter_status", METER, by='"site", "meter"')
    panels = [
        count("Meters", "meters", alarming=False),
        count("Meters without data", "silent_meters"),
        count("Refits required", "refits_required"),
        count("Open alarms", "open_alarms"),
        table(
            "Meters as last reported",
            q.newest(states, "meter_status", METER, IN_RANGE, by='"site", "meter"'),
            {
                "Time": _REPORTED,
                "meter": {"links": [_TO_METER]},
                "Measured": AGE_COLUMN,
                "No data": WARNING_COLUMN,
                "Refit required": WARNING_COLUMN,
                "Alarms": COUNT_COLUMN,
            },
            height=12,
        ),
        table(
            "Alarms that are not cleared",
            f"SELECT {named(raised_ms='Raised', state='State', priority='Priority')}, "
            f"{named(message='Message')} FROM ({q.select(alarm, 'alarms', SITE, then=each_alarm)}) "
            f"WHERE \"state\" != 'cleared' {each_alarm}",
            {"Time": HIDDEN_COLUMN, "Raised": AGE_COLUMN},
        ),
        plot(
            "Flow of up to 50 meters",
            f"{flows} SLIMIT 50",
            _FLOW,
            _STATUS_LINES,
            width=24,
            alias="$tag_site / $tag_meter",
            interval="1m",
        ),
    ]
    return dashboard("fleet", "Fleet", "24h", _variables(q, several=True), panels)


def meter(q: Queries, *, samples: bool, longest_gap_s: float) -> Json:
    """Without samples in the database, the trends are drawn from the minute totals."""
    place = ("samples", METER) if samples else ("totals", METER, period("minute"))
    style, interval = lines(max(longest_gap_s, 60 if samples else 150)), "1s" if samples else "1m"
    ours, theirs = 'mean("standard_flow_m3_h")', 'mean("device_flow_m3_h")'
    if not samples:
        ours = '60 * sum("volume_m3") / sum("coverage")'
        theirs = '60 * sum("device_volume_m3") / sum("device_coverage")'

    def trend(title: str, unit: str, what: str, width: int = 12) -> Json:
        return plot(title, q.trend(what, *place), unit, style, width=width, interval=interval)

    events = named(event="Event", state="State", actor="By", message="Message")
    of_meter = (SITE, "\"scope\" = 'meter'", '"subject" =~ /^${meter:regex}$/', IN_RANGE)
    flagged = (METER, period("minute"), "\"flags\" != ''", IN_RANGE)
    panels = [
        _state(q, "Flow", "standard_flow_m3_h", _FLOW),
        _state(q, "Measured", "last_flow_ms", AGE),
        _state(q, "Gas day so far", "gas_day_volume_m3", _VOLUME),
        _state(q, "Open alarms", "open_alarms", alarming=True),
        trend("Standard flow", _FLOW, f'{ours} AS "Ours", {theirs} AS "Flow computer"', 24),
        trend("Differential pressure", "suffix: kPa", 'mean("dp_kpa") AS "dp"'),
        trend("Absolute pressure", "suffix: MPa", 'mean("pressure_mpa") AS "p"'),
        trend("Temperature", "celsius", 'mean("temperature_c") AS "t"'),
        trend("Expanded uncertainty", "percent", 'mean("expanded_uncertainty_pct") AS "U"'),
        table(
            "Latest minutes with flags",
            q.newest(named(flags="Flags", coverage="Coverage"), "totals", *flagged, count=200),
            {"Coverage": {"unit": "percentunit"}},
        ),
        table("Alarm events", q.newest(f'"kind", {events}', "alarms", *of_meter, count=200)),
    ]
    return dashboard("meter", "Meter", "6h", _variables(q), panels)


def composition(q: Queries) -> Json:
    drift = (
        f'{named(drift_pct="Drift", limit_pct="Upper limit")}, -1 * "limit_pct" AS "Lower limit"'
    )
    checks = named(
        standard_flow_m3_h="Flow at the design point m³/h",
        drift_pct="Drift %",
        limit_pct="Limit %",
        refit="Past the limit",
    )
    panels = [
        _state(q, "Drift limit used", "drift_limit_used_pct", "percent"),
        _state(q, "Refits required", "refit_required", alarming=True),
        plot(
            "Drift against its limit",
            q.select(drift, "drift", METER, IN_RANGE),
            "percent",
            STEPS,
            width=24,
        ),
        plot(
            "Composition, mol %",
            q.select(_COMPONENT_FIELDS, "analyses", METER, IN_RANGE),
            "percent",
            STEPS | {"scaleDistribution": {"type": "log", "log": 10}},
            width=24,
        ),
        table(
            "Latest analyses, mol %",
            q.newest(f'"source", {_COMPONENT_FIELDS}', "analyses", METER, count=20),
        ),
        table(
            "Latest drift checks",
            q.newest(checks, "drift", METER, count=20),
            {"Past the limit": WARNING_COLUMN},
        ),
    ]
    return dashboard("composition", "Composition and drift", "30d", _variables(q), panels)


def volumes(q: Queries) -> Json:
    """Periods are read as our own points: InfluxDB's grouping is wrong when the clocks change."""

    def bars(title: str, name: str, unit: str, **fields: str) -> Json:
        query = q.select(named(**fields), "totals", METER, period(name), IN_RANGE)
        return plot(title, query, unit, BARS)

    def ledger(title: str, name: str, count: int) -> Json:
        figures = named(
            volume_m3="Volume m³",
            energy_mj="Energy MJ",
            expanded_uncertainty_pct="Uncertainty %",
            coverage="Coverage",
            estimated_volume_m3="Estimated for gaps m³",
            device_volume_m3="Flow computer m³",
            revision="Revision",
            flags="Flags",
        )
        query = q.newest(figures, "totals", METER, period(name), count=count)
        return table(title, query, {"Coverage": {"unit": "percentunit"}})

    of_groups = ("group_totals", SITE, period("gas-day"), IN_RANGE)
    panels = [
        bars("Volume by gas day", "gas-day", _VOLUME, volume_m3="Volume"),
        bars("Energy by gas day", "gas-day", _ENERGY, energy_mj="Energy"),
        bars("Volume by hour", "hour", _VOLUME, volume_m3="Volume"),
        plot(
            "Groups by gas day",
            q.select('"volume_m3"', *of_groups, then='GROUP BY "group"'),
            _VOLUME,
            STEPS,
            alias="$tag_group",
        ),
        ledger("Latest gas days", "gas-day", 62),
        ledger("Latest months", "month", 24),
    ]
    return dashboard("volumes", "Volumes and energy", "31d", _variables(q), panels)


def health(q: Queries) -> Json:
    each_link = '"site", "link"'

    def rate(title: str, field: str) -> Json:
        # The counts start again with the service.
        query = q.trend(
            f'non_negative_derivative(last("{field}"), 1m)', "links", SITE, by=each_link
        )
        alias = "$tag_site / $tag_link"
        return plot(title, f"{query} SLIMIT 50", "none", _STATUS_LINES, alias=alias, interval="1m")

    def by_site(title: str, field: str, unit: str) -> Json:
        query = q.trend(f'max("{field}")', "site_status", SITE, by='"site"')
        return plot(title, query, unit, _STATUS_LINES, alias="$tag_site", interval="1m")

    collectors = named(
        meters="Meters",
        silent_meters="Without data",
        lag_s="Lag s",
        points_written="Points written",
        points_beyond_retention="Beyond retention",
        points_rejected="Rejected",
    )
    links = named(
        connected="Connected",
        polls="Polls",
        late_polls="Late",
        requests="Requests",
        failures="Failed",
        last_error="Last error",
    )
    panels = [
        table(
            "Collectors",
            q.newest(collectors, "site_status", SITE, IN_RANGE, by='"site"'),
            {"Time": _REPORTED, "Without data": COUNT_COLUMN, "Rejected": COUNT_COLUMN},
            height=5,
        ),
        table(
            "Links",
            q.newest(links, "links", SITE, IN_RANGE, by=each_link),
            {"Time": _REPORTED, "Connected": YES_NO_COLUMN},
        ),
        rate("Failed requests a minute, up to 50 links", "failures"),
        rate("Late polls a minute, up to 50 links", "late_polls"),
        by_site("Meters without data", "silent_meters", "none"),
        by_site("Lag of InfluxDB", "lag_s", "s"),
    ]
    return dashboard("health", "Collector health", "24h", _variables(q, several=True)[:1], panels)


def _variables(q: Queries, *, several: bool = False) -> list[Json]:
    return [
        variable("site", q.choices("site", "site_status"), several=several),
        variable("meter", q.choices("meter", "meter_status", SITE), several=several),
    ]


def _state(q: Queries, title: str, field: str, unit: str = "none", alarming: bool = False) -> Json:
    """From the newest status point, and only while that is fresh. An age speaks for itself."""
    fresh = () if unit == AGE else ("time > now() - 5m",)
    # Every point has `silent`, so an unknown value stays unknown instead of giving an older one.
    query = q.newest(f'"{field}" + 0 * "silent" AS "{title}"', "meter_status", METER, *fresh)
    return stat(title, query, unit, alarming=alarming)
