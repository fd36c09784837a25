"""The field side of a site file with every reference resolved and every unit checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from gasledger.config.errors import InputError, suggestion
from gasledger.config.parsing.base import Mistake, Place
from gasledger.config.units import Dimension, Unit, find_unit

from .devices import Device
from .links import Link
from .profile import Profile, load_profile
from .registers import Register
from .sources import OWN_CONVERSION, Source

T = TypeVar("T")

_DIMENSIONS: dict[str, Dimension] = {
    "dp": "pressure",
    "pressure": "pressure",
    "temperature": "temperature",
    "dp_low": "pressure",
    "device_flow": "flow",
    "device_total": "volume",
}
_HUMIDITY: dict[str, Dimension] = {"relative": "percentage", "absolute": "density"}
_COUNTER_SPANS = {"int16": 2**16, "uint16": 2**16, "int32": 2**32, "uint32": 2**32}
_find_unit = cache(find_unit)


@dataclass(frozen=True)
class MeterWiring:
    poll_interval: float
    sources: Mapping[str, Source]
    flow_computer: str | None = None
    chromatograph: str | None = None
    humidity: Literal["dry", "relative", "absolute"] = "dry"


@dataclass(frozen=True)
class Point:
    """One input of one meter. On a HART link `register` is the Source that names the variable."""

    input: str
    link: str
    unit_id: int
    register: Register
    dimension: Dimension
    conversion: Unit  # from the register's number, or from HART's SI value, to a reading

    @property
    def label(self) -> str:
        source = self.register
        if isinstance(source, Source) and source.hart_address is not None:
            return f"{self.link} HART {source.hart_address} {source.variable}"
        return f"{self.link} unit {self.unit_id} {source.label}"


@dataclass(frozen=True)
class WiredMeter:
    poll_interval: float
    points: tuple[Point, ...]
    flow_computer: str | None
    chromatograph: str | None


@dataclass(frozen=True)
class WiredDevice:
    name: str
    settings: Device
    profile: Profile
    zone: ZoneInfo
    meter: str | None  # whose flow computer it is
    is_chromatograph: bool  # some meter takes its analyses


@dataclass(frozen=True)
class Wiring:
    links: Mapping[str, Link]
    devices: Mapping[str, WiredDevice]
    meters: Mapping[str, WiredMeter]

    def links_of(self, meter: str) -> set[str]:
        return {point.link for point in self.meters[meter].points}

    def inputs_of(self, meter: str) -> set[str]:
        return {point.input for point in self.meters[meter].points}

    def flow_computer_of(self, meter: str) -> WiredDevice | None:
        name = self.meters[meter].flow_computer
        return None if name is None else self.devices[name]

    def can_read_coefficients(self, meter: str) -> bool:
        device = self.flow_computer_of(meter)
        return device is not None and device.profile.coefficients is not None

    def can_write_coefficients(self, meter: str) -> bool:
        device = self.flow_computer_of(meter)
        return device is not None and "coefficients" in device.settings.allow_writes

    def rollover(self, meter: str) -> float | None:
        """The volume in m³ at which the meter's device_total wraps, if it does."""
        for point in self.meters[meter].points:
            if point.input == "device_total":
                span = _COUNTER_SPANS.get(point.register.type)
                return point.register.rollover or (span and span * abs(point.conversion.factor))
        return None


def build_wiring(
    links: Mapping[str, Link],
    devices: Mapping[str, Device],
    meters: Mapping[str, MeterWiring],
    timezone: str,
    base_dir: Path,
) -> Wiring:
    """Raises Mistake with its place from the top of the site file."""
    _check_serial_ports(links)
    profiles = _load_profiles(links, devices, base_dir)
    owners: dict[str, str] = {}
    wired = {}
    for name, meter in meters.items():
        sources = dict(meter.sources)
        if (computer := meter.flow_computer) is not None:
            place: Place = ("meters", name, "flow_computer")
            profile = _look_up(profiles, computer, "device", place)
            if owners.setdefault(computer, name) != name:
                raise Mistake(
                    place,
                    f"'{computer}' already keeps the totals of meter '{owners[computer]}'; "
                    "give each meter run a device of its own, with that run's profile",
                )
            for point in ("device_flow", "device_total"):
                if point in profile.points and point not in sources:
                    sources[point] = Source(device=computer, point=point)
        if meter.chromatograph is not None:
            place = ("meters", name, "gas", "chromatograph")
            if _look_up(profiles, meter.chromatograph, "device", place).analysis is None:
                raise Mistake(place, f"the profile of '{meter.chromatograph}' has no 'analysis'")
        points = []
        for key, source in sources.items():
            try:
                points.append(_resolve(key, source, meter, links, devices, profiles))
            except Mistake as mistake:
                place = ("inputs", key, "source", *mistake.place)
                place = place if key in meter.sources else ("flow_computer",)
                raise Mistake(("meters", name, *place), str(mistake)) from None
        wired[name] = WiredMeter(meter.poll_interval, tuple(points), computer, meter.chromatograph)
    analysers = {meter.chromatograph for meter in meters.values()}
    return Wiring(
        dict(links),
        {
            name: WiredDevice(
                name,
                device,
                profiles[name],
                ZoneInfo(device.timezone or timezone),
                owners.get(name),
                name in analysers,
            )
            for name, device in devices.items()
        },
        wired,
    )


def _look_up(known: Mapping[str, T], name: str, kind: str, place: Place) -> T:
    if name not in known:
        raise Mistake(place, f"there is no {kind} '{name}'; {suggestion(name, known)}")
    return known[name]


def _check_serial_ports(links: Mapping[str, Link]) -> None:
    users: dict[str, str] = {}
    for name, link in links.items():
        if link.is_serial and users.setdefault(link.serial_port, name) != name:
            raise Mistake(
                ("links", name, "serial_port"),
                f"link '{users[link.serial_port]}' has the same port; "
                "put all devices of one line on one link",
            )


def _check_unit_id(link: Link, unit_id: int, place: Place) -> None:
    if unit_id == 0 and link.protocol != "modbus-tcp":
        raise Mistake(place, "on a serial line 0 is the broadcast address, which no device answers")


def _load_profiles(
    links: Mapping[str, Link], devices: Mapping[str, Device], base_dir: Path
) -> dict[str, Profile]:
    """The profile of each device."""
    load = cache(load_profile)
    profiles = {}
    for name, device in devices.items():
        place = ("devices", name)
        link = _look_up(links, device.link, "link", (*place, "link"))
        if link.protocol == "hart-ip":
            raise Mistake(
                (*place, "link"),
                "profiles are for Modbus; on a HART link give each source a 'hart_address'",
            )
        _check_unit_id(link, device.unit_id, (*place, "unit_id"))
        try:
            profile = profiles[name] = load(device.profile, base_dir)
        except InputError as error:
            raise Mistake((*place, "profile"), str(error)) from None
        for write, part in (("coefficients", "coefficients"), ("acknowledge-events", "events")):
            if write in device.allow_writes and getattr(profile, part) is None:
                raise Mistake(
                    (*place, "allow_writes"),
                    f"profile '{device.profile}' has no '{part}'; remove '{write}'",
                )
    return profiles


def _resolve(
    key: str,
    source: Source,
    meter: MeterWiring,
    links: Mapping[str, Link],
    devices: Mapping[str, Device],
    profiles: Mapping[str, Profile],
) -> Point:
    dimension = _HUMIDITY.get(meter.humidity) if key == "humidity" else _DIMENSIONS[key]
    if dimension is None:
        raise Mistake((), "the gas is dry, so it has no humidity to read")
    register: Register = source
    if source.device:
        device = _look_up(devices, source.device, "device", ("device",))
        link, unit_id = device.link, device.unit_id
        register = _profile_point(source, profiles[source.device])
    else:
        link, unit_id = source.link, source.unit_id
        settings = _look_up(links, link, "link", ("link",))
        if (settings.protocol == "hart-ip") != (source.hart_address is not None):
            needed = "address" if source.hart_address is not None else "hart_address"
            raise Mistake(("link",), f"'{link}' speaks {settings.protocol}, so give '{needed}'")
        _check_unit_id(settings, unit_id, ("unit_id",))
    if register.rollover is not None and key != "device_total":
        raise Mistake(("rollover",), "only device_total rolls over; remove it")
    try:
        unit = Unit(1.0) if register.unit is None else _find_unit(register.unit, dimension)
    except InputError as error:
        raise Mistake(("unit",) if source.unit else (), str(error)) from None
    share = 0.01 if dimension == "percentage" else 1.0
    if source.hart_address is not None:
        conversion = Unit(share)
    elif register.unit is None:
        raise Mistake((), f"the profile gives no unit for '{source.point}'; add 'unit' here")
    else:
        conversion = Unit(register.scale * unit.factor * share, unit.to_si(register.offset) * share)
    return Point(key, link, unit_id, register, dimension, conversion)


def _profile_point(source: Source, profile: Profile) -> Register:
    register = _look_up(profile.points, source.point, "point", ("point",))
    own = {key: getattr(source, key) for key in source.model_fields_set & OWN_CONVERSION}
    if "sentinels" in own:
        try:
            Register(address=0, type=register.type, sentinels=source.sentinels)
        except ValidationError:
            raise Mistake(("sentinels",), f"these cannot stand in a {register.type}") from None
    return register.model_copy(update=own) if own else register
