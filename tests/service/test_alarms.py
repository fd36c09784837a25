import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasledger.config.errors import InputError
from gasledger.service import alarm_actions
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live.alarm_rules import Delays
from gasledger.storage.database.store import now
from gasledger.storage.events.alarms import open_alarms
from support.command import refusal, run, run_json
from support.sites import METER, alarm_states, write_site

KIND = "no-data"


def step(ledger, event):
    if event in ("raise", "return"):
        alarm_actions.set_alarm(ledger, KIND, METER, "No flow value." if event == "raise" else None)
        return
    number = max([alarm.id for alarm in open_alarms(ledger.store)], default=0)
    {
        "acknowledge": lambda: alarm_actions.acknowledge(ledger, number, "operator"),
        "shelve": lambda: alarm_actions.shelve(ledger, number, "operator", 60, "repair"),
        "suspend": lambda: alarm_actions.take_out_of_service(ledger, number, "operator", "repair"),
        "reinstate": lambda: alarm_actions.reinstate(ledger, number, "operator"),
    }[event]()


@pytest.mark.parametrize(
    ("events", "states"),
    [
        ("raise raise", ["unacknowledged"]),
        ("raise acknowledge", ["acknowledged"]),
        ("raise acknowledge return", ["cleared"]),
        ("raise return", ["returned-unacknowledged"]),
        ("raise return acknowledge", ["cleared"]),
        ("raise return raise return raise", ["unacknowledged"]),
        ("raise acknowledge return raise", ["cleared", "unacknowledged"]),
        ("raise shelve return raise", ["shelved"]),
        ("raise acknowledge shelve reinstate", ["unacknowledged"]),
        ("raise suspend return", ["out-of-service"]),
        ("raise suspend return reinstate", ["cleared"]),
    ],
)
def test_life_cycle(site, events, states):
    ledger = open_ledger(site, "test")
    for event in events.split():
        step(ledger, event)
    assert alarm_states(site, KIND) == states


EVENTS = ["raise", "return", "acknowledge", "shelve", "suspend", "reinstate"]


@given(st.lists(st.sampled_from(EVENTS), max_size=12))
def test_a_condition_that_holds_always_has_one_open_alarm(tmp_path_factory, events):
    ledger, holds = open_ledger(write_site(tmp_path_factory.mktemp("alarms")), "test"), False
    for event in events:
        try:
            step(ledger, event)
        except InputError:
            assert event not in ("raise", "return")
        holds = {"raise": True, "return": False}.get(event, holds)
        assert sum(alarm.active for alarm in open_alarms(ledger.store)) == holds
    ledger.store.close()


def test_shelving_expires(site, monkeypatch):
    ledger = open_ledger(site, "test")
    step(ledger, "raise")
    run("alarm", "shelve", site, 1, "--for", "2h", "--reason", "repair", "--by", "operator")
    for hours, state in ((1.9, "shelved"), (2.1, "unacknowledged")):
        monkeypatch.setattr(alarm_actions, "now", lambda hours=hours: now() + hours * 3.6e6)
        alarm_actions.end_expired_shelving(ledger)
        assert alarm_states(site, KIND) == [state]
    actions = [(entry["actor"], entry["action"]) for entry in run_json("audit", site)[1:]]
    assert actions == [("operator", "alarm-shelved"), ("gasledger", "alarm-unshelved")]


def test_commands_refuse_what_cannot_be(site):
    step(open_ledger(site, "test"), "raise")
    assert "at most 7 days" in refusal("alarm", "shelve", site, 1, "--for", "8d", "--reason", "x")
    assert "no alarm 2" in refusal("alarm", "acknowledge", site, 2)
    run("alarm", "out-of-service", site, 1, "--reason", "meter removed")
    assert "out-of-service" in refusal("alarm", "acknowledge", site, 1)
    run("alarm", "reinstate", site, 1)
    assert "is acknowledged" in run("alarm", "acknowledge", site, 1)


def test_a_flapping_condition_gives_one_alarm_with_the_tuned_delay_and_priority(tmp_path):
    site = write_site(tmp_path, {"alarms": {KIND: {"delay": "3 s", "priority": "low"}}})
    ledger, delays, key = open_ledger(site, "test"), Delays(), (KIND, "meter", METER)
    seen = ""
    for second, holds in enumerate("x.xx.xxx.xxxx.x..x...x...."):
        active = {key for alarm in open_alarms(ledger.store) if alarm.active}
        delays.apply(ledger, {key: "No flow value."} if holds == "x" else {}, active, second)
        seen += "x" if alarm_actions.is_active(ledger, KIND, METER) else "."
    assert seen == "............xxxxxxxxxxxxx."
    assert [alarm["priority"] for alarm in run_json("alarms", site)] == ["low"]
