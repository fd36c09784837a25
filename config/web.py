"""The `web` section of the site file."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from .errors import InputError
from .parsing.base import Label, Mistake, Section
from .passwords import checked_hash

Role = Literal["viewer", "operator"]


def as_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = as_address(host)
    return address.is_loopback if address else host == "localhost"


def _host(text: str) -> str:
    if not (as_address(text) or re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}", text)):
        raise InputError(f"'{text}' is not a host name or an address; leave out scheme and port")
    return text.lower()


def _user_name(text: str) -> str:
    # HTTP Basic authentication ends the name at the first colon.
    if ":" in text:
        raise InputError("a user's name may hold any character but a colon")
    return text


Host = Annotated[str, AfterValidator(_host)]


class User(Section):
    role: Role
    password_hash: Annotated[str, AfterValidator(checked_hash), Field(repr=False)]


class Tls(Section):
    """PEM files, relative to the site file."""

    certificate: Path
    key: Path


class Web(Section):
    host: Host = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8750
    allowed_hosts: tuple[Host, ...] = ()
    tls: Tls | None = None
    users: dict[Annotated[Label, AfterValidator(_user_name)], User] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _strangers_need_passwords(self) -> Self:
        cure = "add web.users, each with a role and a password_hash from 'gasledger password'"
        if not self.users and not is_loopback(self.host):
            raise Mistake(("host",), f"other computers can reach {self.host}; {cure}")
        if not self.users and not all(map(is_loopback, self.allowed_hosts)):
            raise Mistake(("allowed_hosts",), f"a proxy lets other computers in; {cure}")
        return self
