"""When a route's next message is due, on a clock that the test sets."""

from gasledger.config.notifications import Route
from gasledger.service.notify.rules import due_items
from gasledger.storage.events.alarms import RETURNED, UNACKNOWLEDGED, Alarm
from gasledger.storage.events.outbox import Entry

ROUTE = Route(url_env="URL")
START = 1_800_000_000


def entry(number, *, raised=None, sent=None, returned=None):
    """Times are seconds after START."""
    since, told, changed = (
        0 if t is None else 1000 * (START + t) for t in (raised, sent, returned)
    )
    state = RETURNED if changed else UNACKNOWLEDGED
    texts = ("high", "", "", "")
    alarm = Alarm(
        number, "meter", "m", "no-data", state, not changed, *texts, 0, changed, None, None
    )
    return Entry(alarm, int(raised is not None), since, told, sent is not None)


def due(seconds, *entries, route=ROUTE):
    items = due_items(entries, route, 1000 * (START + seconds), hurry=False)
    return [(item.entry.alarm.id, item.news) for item in items]


def test_the_first_alarm_waits_five_seconds_for_others():
    burst = entry(1, raised=0), entry(2, raised=4)
    assert due(4, *burst) == []
    assert due(5, *burst) == [(1, "raised"), (2, "raised")]


def test_a_route_pauses_a_minute_between_messages():
    entries = entry(1, sent=0), entry(2, raised=1)
    assert due(59, *entries) == []
    assert due(60, *entries) == [(2, "raised")]


def test_news_of_the_same_alarm_waits_a_quarter_of_an_hour():
    for again, news in ({"raised": 9}, "raised"), ({"returned": 9}, "returned"):
        assert due(899, entry(1, sent=0, **again)) == []
        assert due(900, entry(1, sent=0, **again)) == [(1, news)]


def test_reminders_fall_into_step():
    entries = entry(1, sent=0), entry(2, sent=1000)
    assert due(3599, *entries) == []
    assert due(3600, *entries) == [(1, "reminder"), (2, "reminder")]
    assert due(10**6, *entries, route=Route(url_env="URL", remind_after="never")) == []


def test_a_clock_that_was_set_back_holds_nothing_up():
    assert (2, "raised") in due(-86_400, entry(1, sent=0), entry(2, raised=1))
