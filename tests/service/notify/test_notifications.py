"""The outbox against a real mail server and a real webhook receiver."""

import logging
import re
import subprocess
import threading
import time
from contextlib import ExitStack
from html.parser import HTMLParser
from itertools import pairwise

import pytest
from markdown_it import MarkdownIt

from gasledger.config.errors import InputError
from gasledger.service import alarm_actions
from gasledger.service.ledger import Ledger
from gasledger.service.notify import notifier
from gasledger.service.notify.notifier import Notifier, check_routes
from gasledger.storage.database.store import Store
from gasledger.storage.events import outbox
from gasledger.storage.events.alarms import open_alarm
from support.command import invoke, process, refusal, run_json, wait_until
from support.console import running
from support.field import floats, link
from support.field_service import meter_on, points_of, write_site
from support.ports import free_port
from support.receivers import SECRET, mail_server, webhook

AT_ONCE = {"gather": "0 s", "pause": "0 s", "repeat_after": "0 s"}
HOSTILE = '<img src=x> *a* [b](http://c) "d", =?utf-8?q?e?= @everyone Борислав'


class Desk:
    """Meters e1 and e2 of group east, and w1 of group west, each group on a link of its own."""

    def __init__(self, folder, **routes):
        self.folder, self.store = folder, Store(folder / "data")
        self.links = {"east": link(), "west": link(), "lab": link()}
        self.configure(**routes)
        self.restart()

    def configure(self, **routes):
        site = write_site(
            self.folder,
            links=self.links,
            devices={
                "fc": {"link": "west", "profile": "enron-flow-computer"},
                "gc": {"link": "lab", "profile": "generic-chromatograph"},
            },
            meters={
                "e1": meter_on(floats(1, link="east"), gas={"chromatograph": "gc"}),
                "e2": meter_on(floats(2, link="east")),
                "w1": meter_on(points_of("fc")),
            },
            groups={"east": {"e1": 1, "e2": -1}, "west": {"w1": 1}},
            notifications={name: AT_ONCE | route for name, route in routes.items()},
        )
        self.ledger = Ledger(site, self.store)

    def restart(self):
        self.notifier, self.stopping = Notifier(), threading.Event()

    def set(self, kind="no-data", subject="e1", message="It is silent.", scope="meter"):
        alarm_actions.set_alarm(self.ledger, kind, subject, message, scope=scope)
        return open_alarm(self.store, kind, scope, subject)

    def turn(self):
        self.notifier.run(self.ledger, self.stopping.is_set)

    def until(self, condition):
        return wait_until(lambda: (self.turn(), condition())[1])

    def shut_down(self):
        """Everything that is owed has been sent when this returns."""
        self.turn()
        self.stopping.set()
        self.notifier.run(self.ledger, lambda: False)
        self.restart()


@pytest.fixture
def hooks():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(webhook())


@pytest.fixture
def hook(hooks):
    return hooks()


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(notifier, "_FIRST_RETRY_S", 0.01)


def titles(hook):
    return [message["title"].removeprefix("Boryslav: ") for message in hook.taken]


def subjects(hook):
    text = "\n".join(message["message"] for message in hook.taken)
    return set(re.findall(r"^ALARM [\w-]+ \(\w+\), (?:meter |link |device )?(\w+)", text, re.M))


def test_mail_says_what_happened_what_it_costs_and_what_to_do(tmp_path, monkeypatch):
    with mail_server() as box:
        monkeypatch.setenv("MAIL_URL", box.url)
        desk = Desk(tmp_path, mail={"url_env": "MAIL_URL"})
        alarm = desk.set()
        desk.shut_down()
        desk.set(message=None)
        desk.shut_down()
    assert [mail["Subject"] for mail in box.taken] == [
        "Boryslav: ALARM no-data, e1",
        "Boryslav: BACK TO NORMAL no-data, e1",
    ]
    assert box.recipients == ["dispatch@example.org"] * 2
    for part in (alarm.message, alarm.cost, alarm.action):
        assert part in box.taken[0].get_content()


def test_routes_choose_by_priority_and_by_the_groups_behind_links_and_devices(tmp_path, hooks):
    east, west, urgent = hooks(), hooks(), hooks()
    desk = Desk(
        tmp_path,
        east={"url": east.url, "groups": ["east"]},
        west={"url": west.url, "groups": ["west"]},
        urgent={"url": urgent.url, "min_priority": "high"},
    )
    desk.turn()
    desk.set("no-data", "e2")
    desk.set("drift-warning", "w1")
    desk.set("link-down", "west", scope="link")
    desk.set("link-down", "lab", scope="link")
    desk.set("analysis-stale", "gc", scope="device")
    desk.set("device-clock", "fc", scope="device")
    desk.set("disk-low", "Boryslav", scope="site")
    desk.shut_down()
    assert subjects(east) == {"e2", "lab", "gc", "Boryslav"}
    assert subjects(west) == {"w1", "west", "fc", "Boryslav"}
    assert subjects(urgent) == {"e2", "west", "lab", "Boryslav"}


def test_a_burst_is_one_message(tmp_path, hook):
    desk = Desk(tmp_path, hook={"url": hook.url, "gather": "1 h"})
    for tens in range(50):
        with desk.store.writing():
            for ones in range(10):
                desk.set("input-frozen", f"m{tens}-{ones}")
        desk.turn()
    desk.set("refit-required", "e1")
    assert not hook.attempts
    desk.shut_down()
    (message,) = hook.taken
    assert message["title"] == "Boryslav: 501 alarms, 501 new"
    lines = message["message"].splitlines()
    assert lines[:2] == ["1 x refit-required: new", "500 x input-frozen: new"]
    assert lines[3].startswith("ALARM refit-required (high), meter e1")
    assert len(lines[3:-1]) + int(re.search(r"and (\d+) more", lines[-1])[1]) == 501


def test_a_flapping_alarm_is_not_sent_each_time_also_when_acknowledged_between(tmp_path, hook):
    desk = Desk(tmp_path, hook={"url": hook.url, "repeat_after": "1 h"})
    for _ in range(8):
        alarm = desk.set()
        desk.shut_down()
        alarm_actions.acknowledge(desk.ledger, alarm.id, "Olena")
        desk.set(message=None)
        desk.shut_down()
    assert titles(hook) == ["ALARM no-data, e1"]
    desk.configure(hook={"url": hook.url})
    desk.shut_down()
    assert titles(hook)[1:] == ["CAME AND WENT no-data, e1"]
    assert "it has come 7 times" in hook.taken[1]["message"]
    desk.turn()
    assert not outbox.entries(desk.store, "hook")


def test_reminders_go_on_until_the_alarm_is_acknowledged(tmp_path, hook):
    desk = Desk(tmp_path, hook={"url": hook.url, "remind_after": "200 ms"})
    alarm = desk.set()
    desk.until(lambda: len(hook.taken) >= 3)
    assert titles(hook)[:3] == ["ALARM no-data, e1", *["STILL UNACKNOWLEDGED no-data, e1"] * 2]
    alarm_actions.acknowledge(desk.ledger, alarm.id, "Olena")
    desk.shut_down()
    hook.taken.clear()
    time.sleep(0.25)
    desk.shut_down()
    assert not hook.taken


@pytest.mark.parametrize("how", ["shelve", "out of service"])
def test_a_silenced_alarm_stays_silent_until_it_is_reinstated(tmp_path, hook, how):
    desk = Desk(tmp_path, hook={"url": hook.url, "remind_after": "1 h"})
    desk.turn()
    number = desk.set().id
    if how == "shelve":
        alarm_actions.shelve(desk.ledger, number, "Olena", 3600, "repairs")
    else:
        alarm_actions.take_out_of_service(desk.ledger, number, "Olena", "repairs")
    for message in (None, "Again."):
        desk.set(message=message)
        desk.shut_down()
    assert not hook.attempts
    alarm_actions.reinstate(desk.ledger, number, "Olena")
    desk.shut_down()
    assert titles(hook) == ["ALARM no-data, e1"]


def test_a_failing_route_is_an_alarm_and_its_message_outlives_a_restart(tmp_path, hooks, caplog):
    caplog.set_level(logging.DEBUG, "gasledger")
    broken, sound = hooks(), hooks()
    broken.status = 503
    desk = Desk(tmp_path, broken={"url": broken.url}, sound={"url": sound.url})
    desk.set()
    desk.until(lambda: "ALARM notification-failed, broken" in titles(sound))
    assert "HTTP status 503" in sound.taken[-1]["message"]
    desk.shut_down()
    broken.status = 200
    desk.until(lambda: "BACK TO NORMAL notification-failed, broken" in titles(sound))
    desk.shut_down()
    assert titles(broken) == ["ALARM no-data, e1"]
    assert titles(sound).count("ALARM no-data, e1") == 1
    assert "broken" in caplog.text
    assert SECRET not in caplog.text + str(sound.taken)


def test_the_wait_between_attempts_doubles_up_to_its_limit(tmp_path, hook, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(notifier, "_FIRST_RETRY_S", 2.0)
    monkeypatch.setattr(notifier, "monotonic", lambda: clock[0])
    hook.status = 500
    desk = Desk(tmp_path, hook={"url": hook.url})
    desk.set()
    attempts = []
    while len(attempts) < 11:
        desk.turn()
        if delivery := desk.notifier._lines["hook"].delivery:
            delivery.join()
            attempts.append(clock[0])
        else:
            clock[0] += 2
    waits = [later - earlier for earlier, later in pairwise(attempts)]
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]


def test_routes_that_hang_delay_no_other(tmp_path, hooks):
    hanging, sound = hooks(), hooks()
    hanging.open.clear()
    routes = {f"hanging {n}": {"url": hanging.url} for n in range(40)}
    desk = Desk(tmp_path, **routes, sound={"url": sound.url})
    for count, meter in enumerate(("e1", "e2"), 1):
        desk.set(subject=meter)
        desk.until(lambda wanted=count: len(sound.taken) == wanted)
    assert not hanging.taken


def test_an_alarm_raised_again_while_its_message_is_on_its_way_is_not_lost(tmp_path, hook):
    desk = Desk(tmp_path, hook={"url": hook.url})
    desk.set()
    desk.set(message=None)
    hook.open.clear()
    desk.until(lambda: hook.attempts)
    desk.set()
    desk.turn()
    hook.open.set()
    desk.shut_down()
    assert titles(hook) == ["CAME AND WENT no-data, e1", "ALARM no-data, e1"]


def test_a_new_route_hears_of_open_alarms_and_not_of_past_ones(tmp_path, hook):
    desk = Desk(tmp_path)
    alarm_actions.acknowledge(desk.ledger, desk.set(subject="e2").id, "Olena")
    desk.set(subject="e2", message=None)
    desk.set()
    desk.turn()
    desk.configure(hook={"url": hook.url})
    desk.shut_down()
    assert titles(hook) == ["ALARM no-data, e1"]


def test_removing_a_failing_route_ends_its_alarm(tmp_path):
    desk = Desk(tmp_path, gone={"url_env": "GASLEDGER_TEST_UNSET"})
    desk.set()
    alarm = desk.until(lambda: open_alarm(desk.store, "notification-failed", "site", "gone"))
    assert "GASLEDGER_TEST_UNSET is not set" in alarm.message
    desk.configure()
    desk.turn()
    assert not alarm_actions.is_active(desk.ledger, "notification-failed", "gone", "site")
    assert not outbox.entries(desk.store, "gone")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ").replace("\u2060", "")


def test_users_text_stays_text(tmp_path, hook):
    with mail_server() as box:
        desk = Desk(
            tmp_path,
            mail={"url": f"{box.url}&format=html"},
            chat={"url": f"{hook.url}&format=markdown"},
        )
        desk.set(subject=HOSTILE, message="One\r\nBcc: spy@example.org\n# <script>x</script>")
        desk.shut_down()
    (mail,), (chat,) = box.taken, hook.taken
    assert box.recipients == ["dispatch@example.org"]
    assert "Bcc" not in mail
    assert mail["Subject"] == chat["title"]
    assert "Борислав" in chat["title"]
    assert not set(chat["title"]) & set('<>[]()*@=?"')
    assert "@everyone" not in chat["message"]
    for html in (mail.get_body(["html"]).get_content(), MarkdownIt().render(chat["message"])):
        page = Page(html)
        assert page.tags <= {"p", "br"}
        assert HOSTILE in page.text
        assert "# <script>x</script>" in page.text


def test_check_names_routes_that_cannot_send_and_keeps_their_secrets(tmp_path, hook):
    desk = Desk(
        tmp_path,
        good={"url": hook.url},
        unset={"url_env": "GASLEDGER_TEST_UNSET"},
        unknown={"url": f"pigeon://{SECRET}"},
        two={"url": f"{hook.url}, {hook.url}"},
    )
    assert check_routes(desk.ledger.site) == [
        "notification route 'unset': the environment variable GASLEDGER_TEST_UNSET is not set",
        "notification route 'unknown': Apprise does not accept its url",
        "notification route 'two': its url names several services; give each a route of its own",
    ]
    assert not hook.attempts
    assert SECRET not in repr(desk.ledger.site.file.notifications)


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ({}, "give either 'url_env'"),
        ({"url": f"json://{SECRET}", "url_env": "A"}, "give either 'url_env'"),
        ({"url_env": f"json://{SECRET}"}, "the name of an environment variable"),
        ({"url": [f"json://{SECRET}"]}, "expected one Apprise URL"),
        ({"url_env": "A", "groups": "east"}, "write [east]"),
        ({"url_env": "A", "groups": ["eats"]}, "did you mean 'east'"),
        ({"url_env": "A", "min_priority": "hihg"}, "did you mean 'high'"),
    ],
)
def test_mistakes_in_a_route(tmp_path, route, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as refused:
        Desk(tmp_path, route=route)
    assert "line" in str(refused.value)
    assert SECRET not in str(refused.value)


def test_the_command_sends_a_test_message(tmp_path, hook):
    dead = f"json://127.0.0.1:{free_port()}/{SECRET}"
    path = Desk(tmp_path, hook={"url": hook.url}, dead={"url": dead}).ledger.site.path
    assert run_json("notify", path, "--route", "hook") == [
        {"route": "hook", "sent": True, "error": None}
    ]
    assert titles(hook) == ["test message"]
    both = invoke("notify", path)
    assert both.exit_code == 1
    assert "cannot be reached" in both.stdout
    assert SECRET not in both.output
    assert "did you mean 'hook'" in refusal("notify", path, "--route", "hok")


def site_with_a_dead_link(folder, hook):
    """Nothing listens on the meter's link, so the service raises the alarm itself."""
    return write_site(
        folder,
        links={"line": link()},
        meters={"m": meter_on(floats())},
        alarms={"link-down": {"delay": "0 s"}},
        notifications={"hook": {"url": hook.url, "min_priority": "high"} | AT_ONCE},
    )


def test_the_metric_counts_a_notification_only_until_it_is_sent(tmp_path, hook):
    hook.open.clear()
    with running(site_with_a_dead_link(tmp_path, hook).path) as console:

        def metrics():
            return console.request("GET", "/metrics").text.splitlines()

        wait_until(lambda: hook.attempts, 120)
        assert "gasledger_outbox_size 1.0" in metrics()
        hook.open.set()
        wait_until(lambda: "gasledger_outbox_size 0.0" in metrics(), 30)
        assert titles(hook) == ["ALARM link-down, line"]


def test_the_running_service_delivers_after_it_was_killed(tmp_path, hook):
    site = site_with_a_dead_link(tmp_path, hook)
    log = ""
    for status, condition in ((500, lambda: hook.attempts), (200, lambda: hook.taken)):
        hook.status = status
        with process("run", site.path, "--port", free_port(), stderr=subprocess.PIPE) as service:
            wait_until(condition, 120)
            service.kill() if status == 500 else service.terminate()
            log += service.stderr.read()
    assert titles(hook) == ["ALARM link-down, line"]
    assert "Route hook was told of 1 alarm" in log
    assert SECRET not in log
    assert not [path for path in site.data_dir.iterdir() if SECRET.encode() in path.read_bytes()]
