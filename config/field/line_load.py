"""Whether each serial line is fast enough for its polls."""

from collections import defaultdict

from .links import Link
from .registers import Register
from .requests import LinkLimits, devices_by_link, plan_requests
from .wiring import Wiring

_DEVICE_RESPONSE_TIME = 0.01
_COMFORTABLE_LOAD = 0.8  # the rest is for archives, events and retries


def line_warnings(wiring: Wiring) -> list[str]:
    """One sentence for each line that is overloaded, and for each gateway named twice."""
    warnings = []
    for name, load in line_loads(wiring).items():
        if load > _COMFORTABLE_LOAD:
            result = "polls will be skipped" if load > 1 else "little is left for retries"
            warnings.append(
                f"link '{name}': its polls need {load:.0%} of the line's time at "
                f"{wiring.links[name].baud} baud, so {result}; "
                "raise the speed, poll less often or move devices to another line"
            )
    users: dict[str, str] = {}
    for name, link in wiring.links.items():
        if link.protocol != "hart-ip" and users.setdefault(link.endpoint, name) != name:
            warnings.append(
                f"links '{users[link.endpoint]}' and '{name}' both reach {link.endpoint} and are "
                "polled side by side; make them one link if it takes one request at a time"
            )
    return warnings


def line_loads(wiring: Wiring) -> dict[str, float]:
    """The share of its time that polls take on each line whose speed is known."""
    devices = devices_by_link(wiring.devices)
    limits = {
        name: LinkLimits(link, devices.get(name, ()))
        for name, link in wiring.links.items()
        if link.is_serial or "baud" in link.model_fields_set
    }
    loads = dict.fromkeys(limits, 0.0)
    for meter in wiring.meters.values():
        registers: dict[tuple[str, int], list[Register]] = defaultdict(list)
        for point in meter.points:
            if point.link in limits:
                registers[point.link, point.unit_id].append(point.register)
        for (name, unit_id), wanted in registers.items():
            own = limits[name][unit_id]
            for span in plan_requests(wanted, own):
                seconds = _exchange_time(wiring.links[name], span.size) + own.pause
                loads[name] += seconds / meter.poll_interval
    return loads


def _exchange_time(link: Link, data_bytes: int) -> float:
    if link.protocol == "modbus-ascii":
        on_the_wire = (17 + 11 + 2 * data_bytes) * link.character_time
    else:
        on_the_wire = (8 + 5 + data_bytes) * link.character_time + 2 * link.frame_gap
    return on_the_wire + _DEVICE_RESPONSE_TIME
