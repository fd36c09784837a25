"""One Modbus socket or serial port: one request at a time, reopened with back-off.

pymodbus supplies the framing and the serial transport. Its client is not used, because over RTU
it returns a late reply as the answer to the next request.
"""

import asyncio
import os
from typing import cast

from pymodbus.transport.serialtransport import SerialTransport

from gasledger.config.field.protocols.modbus.link import ModbusLink

from .frames import Framing, LinkDown, LinkLost, NoReply, Request

_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 0.25, 5.0
_RETRY_WAIT = 0.05  # how long a poll waits for a link that is known to be down
_TIMEOUTS_TO_REOPEN = 3


class _Wire(asyncio.BufferedProtocol):
    """One opening of the link."""

    def __init__(self, link: ModbusLink) -> None:
        self.transport: asyncio.Transport | None = None
        self.has_answered = False
        self._link = link
        self._loop = asyncio.get_running_loop()
        self._framing = Framing(link.protocol)
        self._numbered = link.protocol == "modbus-tcp"
        self._inbox = memoryview(bytearray(1024))
        self._transaction = 0
        self._echo_left = 0
        self._waiting: tuple[int, Request, asyncio.Future[bytes]] | None = None
        self._misfit = b""

    async def ask(self, unit_id: int, request: Request) -> bytes:
        assert self.transport
        if self._numbered:
            self._transaction = self._transaction % 0xFFFF + 1
        else:
            self._framing.clear()
        frame = self._framing.encode(request.pdu, unit_id, self._transaction)
        self._echo_left = len(frame) if self._link.echo else 0
        self._misfit = b""
        reply = self._loop.create_future()
        self._waiting = (unit_id, request, reply)
        timer = self._loop.call_later(self._allowance(len(frame), request), self._time_out, reply)
        self.transport.write(frame)
        try:
            return cast(bytes, await reply)
        finally:
            timer.cancel()
            self._waiting = None

    def close(self) -> None:
        if self.transport:
            self.transport.abort()
        self.connection_lost(None)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._inbox

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._inbox[:nbytes]))

    def data_received(self, data: bytes) -> None:
        if self._echo_left:
            data, self._echo_left = data[self._echo_left :], max(0, self._echo_left - len(data))
        for unit_id, transaction, pdu in self._framing.feed(data):
            if self._waiting is None or transaction != self._transaction:
                continue
            asked, request, reply = self._waiting
            if reply.done() or (asked and unit_id != asked):
                continue
            if self._numbered or request.is_answered_by(pdu):
                self.has_answered = True
                reply.set_result(pdu)
            else:
                self._misfit = pdu

    def connection_lost(self, exc: Exception | None) -> None:
        self.transport = None
        if self._waiting and not self._waiting[2].done():
            lost = LinkLost(f"the connection to {self._link.endpoint} was lost")
            self._waiting[2].set_exception(lost)

    def _allowance(self, sent: int, request: Request) -> float:
        """The timeout is the device's; a slow line needs its own time on top."""
        link = self._link
        if not link.is_serial:
            return link.timeout
        received = 8 + (250 if request.size is None else request.size)
        characters = sent + received * (2 if link.protocol == "modbus-ascii" else 1)
        return link.timeout + characters * link.character_time

    def _time_out(self, reply: asyncio.Future[bytes]) -> None:
        if reply.done() or self._waiting is None:
            return
        unit_id, request, _ = self._waiting
        cause = f"unit {unit_id} did not answer for {request.subject} in {self._link.timeout:g} s"
        if self._misfit:
            cause += (
                f"; a reply of {len(self._misfit)} bytes did not fit the request: "
                "it was late, or the 'enron' setting is wrong"
            )
        reply.set_exception(NoReply(cause))


class ModbusConnection:
    def __init__(self, link: ModbusLink) -> None:
        self._link = link
        self._loop = asyncio.get_running_loop()
        self._wire: _Wire | None = None
        self._opening: asyncio.Task[None] | None = None
        self._back_off = 0.0
        self._next_opening = 0.0
        self._cause = ""
        self._timeouts = 0

    @property
    def is_reachable(self) -> bool:
        """The last opening worked. An idle or unanswering connection may have been closed since."""
        return self._wire is not None and not self._cause

    async def ask(self, unit_id: int, request: Request) -> bytes:
        """The PDU of the reply. Raises LinkDown or NoReply."""
        wire = self._wire
        if wire is None or wire.transport is None:
            wire = await self._opened()
        try:
            reply = await wire.ask(unit_id, request)
        except NoReply:
            self._timeouts += 1
            # A new socket leaves behind a late RTU reply, or a peer that vanished without a word.
            limit = 1 if self._link.protocol == "modbus-rtu-over-tcp" else _TIMEOUTS_TO_REOPEN
            if self._timeouts >= limit and not self._link.is_serial:
                wire.close()
            raise
        except LinkLost as error:
            if not wire.has_answered:
                self._hold_off(str(error))
            elif request.span and self._link.protocol == "modbus-tcp" and self._wire is wire:
                return await self.ask(unit_id, request)  # gateways hang up on idle clients
            raise
        self._timeouts, self._back_off = 0, 0.0
        return reply

    async def close(self) -> None:
        if self._opening:
            self._opening.cancel()
            await asyncio.wait([self._opening])
        wire, self._wire = self._wire, None
        if wire:
            wire.close()

    async def _opened(self) -> _Wire:
        """Opening goes on in the background, so that an unreachable host holds up no poll."""
        if (not self._opening or self._opening.done()) and self._loop.time() >= self._next_opening:
            self._opening = asyncio.create_task(self._open())
            await asyncio.wait([self._opening], timeout=_RETRY_WAIT if self._back_off else None)
        if self._wire is None or self._wire.transport is None:
            raise LinkDown(self._cause or f"{self._link.endpoint} closed the connection")
        return self._wire

    async def _open(self) -> None:
        link, wire = self._link, _Wire(self._link)
        try:
            if link.is_serial:
                line = (link.baud, link.data_bits, link.parity[0].upper(), link.stop_bits)
                wire.transport = port = SerialTransport(
                    self._loop, wire, link.serial_port, *line, link.timeout
                )
                port.setup()
            else:
                async with asyncio.timeout(max(link.timeout, 1.0)):
                    transport, _ = await self._loop.create_connection(
                        lambda: wire, link.host, link.port
                    )
                wire.transport = None if transport.is_closing() else transport
        except Exception as error:  # pyserial also raises ValueError and termios.error
            self._hold_off(f"cannot open {link.endpoint}: {_explain(error)}")
        else:
            self._wire, self._timeouts, self._cause = wire, 0, ""

    def _hold_off(self, cause: str) -> None:
        self._cause = cause
        self._back_off = min(max(2 * self._back_off, _FIRST_BACK_OFF), _LONGEST_BACK_OFF)
        self._next_opening = self._loop.time() + self._back_off


def _explain(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, OSError) and "exclusively lock" in str(error):
        return "another program, perhaps a running gasledger, is using it"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error)
