"""Who is asking: passwords, sessions, and the limit on failed sign-ins."""

import asyncio
import hmac
import logging
import math
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

from starlette.exceptions import HTTPException

from gasledger.config import passwords
from gasledger.config.errors import InputError
from gasledger.config.web import Role, Web, is_loopback
from gasledger.service.ledger import SERVICE, required_text

FAILURES_A_NAME, FAILURES_AN_ADDRESS, FAILURE_WINDOW_S = 5, 20, 300
SESSION_IDLE_S = 12 * 3600
_MOST_REMEMBERED = 10_000
_log = logging.getLogger(__name__)

K = TypeVar("K")
V = TypeVar("V")


class Visitor(NamedTuple):
    name: str | None
    role: Role


class _Session(NamedTuple):
    name: str
    password_hash: str | None  # a new password ends the session
    used: float


class Accounts:
    """Used from the server's event loop only."""

    def __init__(
        self, settings: Callable[[], Web], host: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._settings, self._host, self._clock = settings, host, clock
        self._sessions: OrderedDict[str, _Session] = OrderedDict()
        self._failures: OrderedDict[Hashable, list[float]] = OrderedDict()
        # Programs send their password with every request, and scrypt is slow on purpose.
        self._verified: OrderedDict[bytes, None] = OrderedDict()
        self._key = secrets.token_bytes(32)
        self._one_at_a_time = asyncio.Lock()

    @property
    def needs_password(self) -> bool:
        # By the address in use: a reloaded site file may name one that takes a restart.
        return bool(self._settings().users) or not is_loopback(self._host)

    def anonymous(self) -> Visitor | None:
        return None if self.needs_password else Visitor(None, "viewer")

    async def verify(self, name: str, password: str, address: str) -> Visitor:
        if not self.needs_password:
            name = required_text(name, "your name")
            if name.casefold() == SERVICE:
                raise InputError(f"'{SERVICE}' stands for the service itself; give your own name")
            return Visitor(name, "operator")
        user = self._settings().users.get(name)
        expected = user.password_hash if user else None
        digest = hmac.digest(self._key, ascii((name, password, expected)).encode(), "sha256")
        # By name and address together, so that nobody can lock an operator out from elsewhere.
        limits = {(address, None): FAILURES_AN_ADDRESS, (address, name[:200]): FAILURES_A_NAME}
        self._refuse_if_spent(limits)
        if digest not in self._verified:
            async with self._one_at_a_time:
                self._refuse_if_spent(limits)
                if not await asyncio.to_thread(passwords.matches, password, expected):
                    for key in limits:
                        _remember(self._failures, key, [*self._recent(key), self._clock()])
                    # An unknown name stays out of the log: it may be a password in the wrong box.
                    _log.warning("Failed sign-in from %s as %s", address, name if user else "?")
                    raise HTTPException(401, "wrong name or password")
            _remember(self._verified, digest, None)
        assert user is not None
        return Visitor(name, user.role)

    def open_session(self, name: str, settings: Web) -> str:
        """`settings` are those that the password was verified against."""
        token, user = secrets.token_urlsafe(32), settings.users.get(name)
        session = _Session(name, user.password_hash if user else None, self._clock())
        _remember(self._sessions, token, session)
        return token

    def resume_session(self, token: str) -> Visitor | None:
        session = self._sessions.pop(token, None)
        if session is None or self._clock() - session.used > SESSION_IDLE_S:
            return None
        user = self._settings().users.get(session.name)
        if self.needs_password and (user is None or user.password_hash != session.password_hash):
            return None
        self._sessions[token] = session._replace(used=self._clock())
        return Visitor(session.name, user.role if user else "operator")

    def close_session(self, token: str) -> None:
        self._sessions.pop(token, None)

    def _recent(self, key: Hashable) -> list[float]:
        return [t for t in self._failures.get(key, ()) if self._clock() - t < FAILURE_WINDOW_S]

    def _refuse_if_spent(self, limits: dict[tuple[str, str | None], int]) -> None:
        for key, most in limits.items():
            if len(recent := self._recent(key)) >= most:
                wait = math.ceil(recent[0] + FAILURE_WINDOW_S - self._clock())
                cause = f"too many failed sign-ins; try again in {wait} s"
                raise HTTPException(429, cause, {"retry-after": str(wait)})


def _remember(memory: OrderedDict[K, V], key: K, value: V) -> None:
    memory[key] = value
    memory.move_to_end(key)
    if len(memory) > _MOST_REMEMBERED:
        memory.popitem(last=False)
