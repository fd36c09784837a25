"""Dead gateways and dead devices, as the running service reports them."""

import pytest

from gasledger.collector.readings import LinkHealth
from gasledger.service.live.link_watch import LinkWatch, Silence
from gasledger.storage.database.store import now
from gasledger.storage.events import device_logs as records
from gasledger.storage.events.alarms import all_alarms
from support.field import floats, in_loop, link, meter, simulate, until, wire
from support.field_service import meter_on, station, write_site

QUICK = {kind: {"delay": "1.5 s"} for kind in ("link-down", "no-data")}
ALL = Silence(frozenset({"dp", "pressure", "temperature"}), None)


def ever_raised(at):
    return sorted((alarm.kind, alarm.subject) for alarm in all_alarms(at.store, 0, now() + 1))


@pytest.mark.parametrize("fault", ["switched off", "silent"])
@in_loop
async def test_a_dead_gateway_with_fifty_meters_is_one_alarm(tmp_path, fault):
    """A silent one fails its meters in turn, over far longer than the alarms' delay."""
    meters = {f"m{n}": meter_on(floats(n), poll_interval="2 s") for n in range(1, 51)}
    line = link(timeout="300 ms", retry_interval="4 s")
    delays = {kind: {"delay": "2.5 s"} for kind in QUICK}
    site = write_site(tmp_path, links={"line": line}, meters=meters, alarms=delays)
    async with station(site) as at:
        await at.sample("m50", lambda sample: sample["flow"] > 0)
        if fault == "silent":
            at.field.links["line"].silent = True
        else:
            await at.field.drop("line")
        alarm = await at.alarm("link-down", "line", "link")
        assert alarm.message.startswith("50 meter(s) are cut off")
        at.field.links["line"].silent = False
        await at.field.restore("line")
        await at.gone("link-down", "line")
        back = now()
        for name in meters:
            await at.sample(name, lambda sample: sample["time"] > back and sample["flow"] > 0)
    assert ever_raised(at) == [("link-down", "line")]
    changes = records.state_changes(at.store, "m1", 0, now())
    assert [row["entered"] for row in changes if row["state"] == "dp-no-reply"] == [True, False]


@in_loop
async def test_each_fault_is_laid_at_the_right_door(tmp_path):
    links = {
        "shared": link(timeout="200 ms"),
        "alone": link("modbus-rtu-over-tcp", timeout="200 ms"),
        "sound": link(),
        "hart": link("hart-ip"),
    }
    meters = {f"m{n}": meter_on(floats(n, link="shared")) for n in (1, 2, 3)}
    meters["lone"] = meter_on(floats(link="alone"))
    for n in (1, 2):
        on_hart = {"temperature": {"link": "hart", "hart_address": n}}
        meters[f"split{n}"] = meter_on(floats(n, link="sound") | on_hart)
    site = write_site(tmp_path, links=links, meters=meters, alarms=QUICK)
    field = simulate(site.wiring)
    field.unit("shared", 2).silent = field.unit("alone", 1).silent = True
    expected = [("link-down", "hart"), ("no-data", "lone"), ("no-data", "m2")]
    async with station(site, field) as at:
        await field.drop("hart")
        await until(lambda: at.active() >= set(expected), 90)
        assert "unit 2 did not answer" in (await at.alarm("no-data", "m2")).message
        assert ever_raised(at) == expected

        write_site(tmp_path, links={"sound": links["sound"]}, alarms=QUICK, meters={
            "split1": meter_on(floats(link="sound"))
        })  # fmt: skip
        await until(lambda: not at.active(), 90)


class Watch:
    """Five meters on one link, judged once a second."""

    def __init__(self):
        meters = {f"m{n}": meter(floats(n), interval=60) for n in range(1, 6)}
        self.watch, self.time = LinkWatch(wire({"line": link()}, meters), 0), 0

    def judge(self, replies, silent, seconds=1, alarmed=()):
        self.time += 1000 * seconds
        health = LinkHealth("line", True, replies + self.time, self.time, 0, 0, "no answer", {})
        silences = {f"m{n}": ALL for n in silent}
        down, explained = self.watch.judge([health], silences, set(alarmed), self.time)
        return bool(down), len(explained)


def test_three_meters_that_fall_silent_with_no_reply_between_point_at_the_link():
    watch = Watch()
    verdicts = [watch.judge(5, range(1, count + 1)) for count in range(4)]
    assert verdicts == [(False, 0), (False, 0), (False, 0), (True, 3)]
    assert watch.judge(6, (1, 2, 3)) == (False, 0)


def test_after_an_outage_a_meter_has_its_next_turn_before_it_is_blamed():
    watch = Watch()
    assert watch.judge(0, range(1, 6), alarmed=["line"]) == (True, 5)
    assert watch.judge(4, [1], seconds=90) == (False, 1)  # a poll interval and a retry interval
    assert watch.judge(4, [1]) == (False, 0)
