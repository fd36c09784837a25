"""Which route hears of which alarm, and when. No sockets, and no clock but the one given."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from gasledger.config.alarm_kinds import Priority
from gasledger.config.notifications import Route
from gasledger.config.site import Site
from gasledger.storage.events.alarms import CLEARED, OUT_OF_SERVICE, SHELVED, UNACKNOWLEDGED, Alarm
from gasledger.storage.events.outbox import Entry

ROUTE_FAILED = "notification-failed"
SILENT = (SHELVED, OUT_OF_SERVICE)
RANKS = {priority: rank for rank, priority in enumerate(get_args(Priority))}

News = Literal["raised", "reminder", "passed", "returned"]


class Item(NamedTuple):
    news: News  # passed: it came and went between two messages
    entry: Entry


class Audience:
    """The alarms that are meant for one route."""

    def __init__(self, site: Site, name: str) -> None:
        self._name, self._route = name, site.file.notifications[name]
        meters = {meter for group in self._route.groups for meter in site.file.groups[group]}
        meters &= site.file.meters.keys()  # a member may be retired
        wiring = site.wiring
        devices = {device for meter in meters for device in _devices_of(site, meter)}
        links = {link for meter in meters for link in wiring.links_of(meter)}
        links |= {wiring.devices[device].settings.link for device in devices}
        self._subjects = {"meter": meters, "device": devices, "link": links}

    def wants(self, alarm: Alarm) -> bool:
        if RANKS[alarm.priority] < RANKS[self._route.min_priority]:
            return False
        if alarm.scope == "site":
            return (alarm.kind, alarm.subject) != (ROUTE_FAILED, self._name)
        return not self._route.groups or alarm.subject in self._subjects[alarm.scope]


def _devices_of(site: Site, meter: str) -> set[str]:
    wired = site.wiring.meters[meter]
    named = [source.device for source in site.meter(meter).inputs.sources().values()]
    return {device for device in (wired.flow_computer, wired.chromatograph, *named) if device}


def news_of(entry: Entry, route: Route) -> News | None:
    """What the route is owed about this alarm, now or later."""
    alarm = entry.alarm
    if alarm.state in SILENT:
        return None
    if entry.raises:
        return "raised" if alarm.active else "passed"
    if not alarm.active:
        return "returned" if entry.sent_active else None
    return "reminder" if alarm.state == UNACKNOWLEDGED and route.remind_after else None


def due_items(entries: Sequence[Entry], route: Route, time: int, hurry: bool) -> list[Item]:
    """The content of the route's next message, if that is due. `hurry` waits for no more."""
    if not hurry and any(_age(entry.sent, time) < route.pause for entry in entries):
        return []
    owed = [Item(news, entry) for entry in entries if (news := news_of(entry, route))]
    rested = [item for item in owed if _age(item.entry.sent, time) >= route.repeat_after]
    changes = [item for item in rested if item.news != "reminder"]
    reminders = [item for item in owed if item.news == "reminder"]
    # One reminder brings the others with it, so that they fall into step.
    if any(_age(entry.sent, time) >= (route.remind_after or 0) for _, entry in reminders):
        return changes + reminders
    began = [entry.since if entry.raises else entry.alarm.changed for _, entry in changes]
    return changes if hurry or any(_age(at, time) >= route.gather for at in began) else []


def is_spent(entry: Entry, route: Route, time: int) -> bool:
    """Nothing is owed, and the last message no longer holds back another."""
    rested = _age(entry.sent, time) >= max(route.repeat_after, route.pause)
    return rested and entry.alarm.state == CLEARED and news_of(entry, route) is None


def _age(moment: int, time: int) -> float:
    """Seconds. After the clock was set back, a moment in the future holds nothing up."""
    return (time - moment) / 1000 if moment <= time + 1000 else float("inf")
