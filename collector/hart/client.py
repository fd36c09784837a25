"""A HART-IP session with one gateway, multiplexer or transmitter."""

import asyncio
import os
from contextlib import suppress
from time import monotonic
from typing import Literal

from .channel import HartSocket, open_channel
from .codec import (
    HartMessage,
    HartRequest,
    MessageId,
    MessageKind,
    ProtocolError,
    Reply,
    decode_initiate,
    decode_reply,
    encode_initiate,
)

_ASKED_INACTIVITY = 60.0
_SHORTEST_KEEP_ALIVE = 0.05
_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 0.25, 10.0
_NEAREST_VALUE_USED = 8  # a warning: the gateway chose another inactivity time
_REFUSALS = {
    14: "it does not speak HART-IP version 1",
    15: "all its sessions are in use",
    16: "it already has a session with this host",
}


class SessionDown(Exception):
    """No session can be had with the gateway."""


class NoHartReply(Exception):
    """The gateway is there, but gave no usable reply from the transmitter."""


class HartSession:
    """A HART-IP version 1 session (no TLS) over TCP or UDP, as the primary host.

    It opens at the first request and again after a failure; while the gateway is down, attempts
    are 0.25 s apart at first and 10 s at most. An idle session is kept alive at a third of the
    inactivity time that the gateway grants. Over UDP it goes on at the port that answers.

    Requests go out one at a time. A reply counts only if its sequence number, address and command
    are those of the open request, so a late or doubled one is never taken for another's.

    `timeout` is the wait for one reply, in seconds. `requests` counts HART commands, `failures`
    those left without a usable reply, and `last_error` gives the latest cause.
    """

    def __init__(
        self, host: str, port: int, transport: Literal["tcp", "udp"] = "tcp", timeout: float = 2.0
    ) -> None:
        self.host, self.port, self.transport, self.timeout = host, port, transport, timeout
        self.requests = 0
        self.failures = 0
        self.last_error = ""
        self._channel: HartSocket | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()
        self._sequence = 0
        self._last_sent = 0.0
        self._back_off = _FIRST_BACK_OFF
        self._next_opening = 0.0

    @property
    def connected(self) -> bool:
        return self._channel is not None and self._channel.is_open

    async def transact(self, request: HartRequest) -> Reply:
        """The transmitter's reply, whatever its response code. Raises LinkDown or NoReply."""
        async with self._turn:
            self.requests += 1
            try:
                return await self._pass_through(request)
            except (SessionDown, NoHartReply) as error:
                self.failures += 1
                self.last_error = str(error)
                raise

    async def close(self) -> None:
        """Give the session back: gateways have few. A later request opens a new one."""
        async with self._turn:
            keeper, self._keeper = self._keeper, None
            if keeper:
                keeper.cancel()
            if channel := self._channel:
                try:
                    with suppress(OSError):
                        await self._exchange(channel, MessageId.CLOSE)
                finally:
                    channel.close()
            if keeper:
                await asyncio.wait([keeper])

    async def _pass_through(self, request: HartRequest) -> Reply:
        # A gateway may have forgotten the session. Commands only read, so asking again is safe.
        for _ in range(2):
            channel = await self._open_channel()
            try:
                message = await self._exchange(channel, MessageId.PASS_THROUGH, request)
                return decode_reply(message.body)
            except ProtocolError as error:
                raise NoHartReply(str(error)) from None
            except OSError as error:
                cause = self._explain(error)
                if await self._still_alive(channel):
                    break
        raise NoHartReply(cause)

    async def _open_channel(self) -> HartSocket:
        if self._channel and self._channel.is_open:
            return self._channel
        if monotonic() < self._next_opening:
            raise SessionDown(self.last_error)
        try:
            channel, inactivity = await self._initiate()
        except (OSError, UnicodeError, ProtocolError) as error:
            self._next_opening = monotonic() + self._back_off
            self._back_off = min(2 * self._back_off, _LONGEST_BACK_OFF)
            where = f"{self.host}:{self.port} ({self.transport})"
            raise SessionDown(f"no HART-IP session with {where}: {self._explain(error)}") from None
        self._channel, self._back_off = channel, _FIRST_BACK_OFF
        if self._keeper:
            self._keeper.cancel()
        self._keeper = asyncio.create_task(self._keep_alive(channel, inactivity))
        return channel

    async def _initiate(self) -> tuple[HartSocket, float]:
        async with asyncio.timeout(self.timeout):
            channel = await open_channel(self.host, self.port, self.transport)
        try:
            granted = await self._exchange(channel, MessageId.INITIATE)
            return channel, decode_initiate(granted.body) or _ASKED_INACTIVITY
        except BaseException:
            channel.close()
            raise

    async def _keep_alive(self, channel: HartSocket, inactivity: float) -> None:
        period = max(inactivity / 3, _SHORTEST_KEEP_ALIVE)
        while channel.is_open:
            await asyncio.sleep(self._last_sent + period - monotonic())
            async with self._turn:
                due = monotonic() >= self._last_sent + period
                if due and not await self._still_alive(channel):
                    self.last_error = "the gateway did not answer a keep-alive"

    async def _still_alive(self, channel: HartSocket) -> bool:
        """Tells a silent transmitter from a dead session, which it closes."""
        try:
            await self._exchange(channel, MessageId.KEEP_ALIVE)
        except OSError:
            channel.close()
        return channel.is_open

    async def _exchange(
        self, channel: HartSocket, service: MessageId, request: HartRequest | None = None
    ) -> HartMessage:
        body = request.encode() if request else b""
        if service is MessageId.INITIATE:
            body = encode_initiate(_ASKED_INACTIVITY)
        self._sequence = (self._sequence + 1) % 0x10000
        self._last_sent = monotonic()
        sent = HartMessage(MessageKind.REQUEST, service, 0, self._sequence, body)
        async with asyncio.timeout(self.timeout):
            answer = await channel.ask(sent, lambda message: _answers(message, sent, request))
        if answer.kind != MessageKind.RESPONSE or answer.status not in (0, _NEAREST_VALUE_USED):
            known = _REFUSALS.get(answer.status) if service is MessageId.INITIATE else None
            reason = known or f"message type {answer.kind}, status {answer.status}"
            raise ConnectionError(f"the gateway refused: {reason}")
        return answer

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no reply within {self.timeout:g} s"
        if isinstance(error, ConnectionError) and error.errno:
            return os.strerror(error.errno).lower()
        return str(error)


def _answers(message: HartMessage, sent: HartMessage, request: HartRequest | None) -> bool:
    if message.sequence != sent.sequence:
        return False
    if message.kind != MessageKind.RESPONSE:
        return message.kind in (MessageKind.ERROR, MessageKind.NAK)
    if message.service != sent.service:
        return False
    if request:
        # A gateway may put the current number on whatever its HART line delivers next.
        with suppress(ProtocolError):
            reply = decode_reply(message.body)
            return (reply.address, reply.command) == (request.address, request.command)
    return True
