"""A simulated HART-IP gateway with transmitters behind it, on a real TCP or UDP socket."""

import asyncio
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import xor
from typing import Any, Literal

from gasledger.config.errors import InputError

from .hart_transmitter import HartTransmitter

_HEADER = struct.Struct(">BBBBHH")
_REQUEST, _RESPONSE, _NAK = 0, 1, 15
_INITIATE, _CLOSE, _KEEP_ALIVE, _PASS_THROUGH = range(4)
_NEAREST_VALUE_USED, _NO_SESSION_FREE = 8, 15
_DEVICE_TYPE = bytes.fromhex("3fe0")

Endpoint = tuple[Any, ...]
_SessionKey = tuple[int, Endpoint]


@dataclass
class _Session:
    send: Callable[[bytes], None]
    hang_up: Callable[[], None]
    inactivity: float
    expiry: asyncio.TimerHandle | None = None


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, receive: Callable[[bytes, Endpoint], None]) -> None:
        self._receive = receive

    def datagram_received(self, data: bytes, addr: Endpoint) -> None:
        self._receive(data, addr)


class HartGateway:
    """Port 0 takes a free port, which `port` holds after `start`. It can be started again.

    Faults of the gateway are attributes, to be set at any time; those of one device are attributes
    of the HartTransmitter that `add_transmitter` returns.

    - `silent`: nothing is answered.
    - `doubled_replies`: every reply is sent twice.
    - `other_port`: over UDP, a new session is answered from, and served only on, another port.
    - `longest_inactivity`: the most seconds granted to a new session, which expires if idle longer.
    - `most_sessions`: further ones are refused.
    - `expire_sessions()`: they end now; over UDP, without a word to the client.

    `tap`, if set, is called with the source port, destination port and bytes of every message.
    """

    def __init__(
        self, host: str = "127.0.0.1", port: int = 0, transport: Literal["tcp", "udp"] = "tcp"
    ) -> None:
        self.host, self.port, self.transport = host, port, transport
        self.silent = False
        self.doubled_replies = False
        self.other_port = False
        self.longest_inactivity = 600.0
        self.most_sessions = 64
        self.tap: Callable[[int, int, bytes], None] | None = None
        self._transmitters: dict[bytes, HartTransmitter] = {}
        self._sessions: dict[_SessionKey, _Session] = {}
        self._server: asyncio.Server | None = None
        self._connections: dict[asyncio.Task[Any] | None, asyncio.StreamWriter] = {}
        self._sockets: list[asyncio.DatagramTransport] = []

    def add_transmitter(self, address: int | bytes | str, revision: int = 7) -> HartTransmitter:
        """`address` is a polling address, or a unique one as 5 bytes or their hex digits.

        A transmitter added at a taken address replaces the one that was there.
        """
        if isinstance(address, int):
            serial = len(self._transmitters) + 1
            transmitter = HartTransmitter(_DEVICE_TYPE + serial.to_bytes(3), revision)
            if replaced := self._transmitters.get(bytes([address])):
                replaced.silent = True
            self._transmitters[bytes([address])] = transmitter
        else:
            unique = bytes.fromhex(address) if isinstance(address, str) else address
            if len(unique) != 5:
                raise InputError(f"a unique HART address has 5 bytes, not {len(unique)}")
            transmitter = HartTransmitter(unique, revision)
        self._transmitters[_bare(transmitter.unique_address)] = transmitter
        return transmitter

    async def start(self) -> None:
        if self.transport == "tcp":
            self._server = await asyncio.start_server(self._serve_stream, self.host, self.port)
            self.port = self._server.sockets[0].getsockname()[1]
            return
        for index, port in enumerate((self.port, 0)):
            endpoint, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                partial(_Datagrams, partial(self._serve_datagram, index)), (self.host, port)
            )
            self._sockets.append(endpoint)
        self.port = _port_of(self._sockets[0])

    async def stop(self) -> None:
        self.expire_sessions()
        if self._server:
            self._server.close()
        for writer in self._connections.values():
            writer.transport.abort()
        while self._sockets:
            self._sockets.pop().close()
        await asyncio.gather(*filter(None, self._connections), return_exceptions=True)
        await asyncio.sleep(0)  # sockets are released on the loop's next turn

    def expire_sessions(self) -> None:
        for key in list(self._sessions):
            self._end(key)

    async def _serve_stream(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        key = (self.port, writer.get_extra_info("peername"))
        self._connections[asyncio.current_task()] = writer
        try:
            while True:
                header = await reader.readexactly(_HEADER.size)
                length = _HEADER.unpack(header)[-1]
                if length < _HEADER.size:
                    break
                message = header + await reader.readexactly(length - _HEADER.size)
                self._receive(message, key, key, writer.write, writer.close)
                await writer.drain()
        except (asyncio.IncompleteReadError, OSError):
            pass
        finally:
            del self._connections[asyncio.current_task()]
            self._end(key)
            writer.close()

    def _serve_datagram(self, index: int, message: bytes, client: Endpoint) -> None:
        if len(message) >= _HEADER.size:
            answering = self._sockets[self.other_port]
            came_to = (_port_of(self._sockets[index]), client)
            write = partial(answering.sendto, addr=client)
            self._receive(message, came_to, (_port_of(answering), client), write, lambda: None)

    def _receive(
        self,
        message: bytes,
        key: _SessionKey,
        new_key: _SessionKey,
        write: Callable[[bytes], None],
        hang_up: Callable[[], None],
    ) -> None:
        """Sessions are known by our port and the client; one opened now is kept at `new_key`."""
        if self.tap:
            self.tap(key[1][1], key[0], message)
        _, kind, service, _, sequence, _ = _HEADER.unpack_from(message)
        body = message[_HEADER.size :]
        if self.silent or kind != _REQUEST:
            return
        if service == _INITIATE and len(body) >= 5:
            send = partial(self._send, new_key, write)
            if len(self._sessions) >= self.most_sessions and new_key not in self._sessions:
                send(_message(service, sequence, status=_NO_SESSION_FREE))
                return
            asked = int.from_bytes(body[1:5])
            granted = min(asked, round(self.longest_inactivity * 1000))
            self._sessions.setdefault(new_key, _Session(send, hang_up, granted / 1000))
            self._renew(new_key)
            status = 0 if granted == asked else _NEAREST_VALUE_USED
            send(_message(service, sequence, body[:1] + granted.to_bytes(4), status))
        elif session := self._sessions.get(key):
            self._renew(key)
            if service == _PASS_THROUGH:
                self._pass_through(key, sequence, body)
            elif service in (_KEEP_ALIVE, _CLOSE):
                session.send(_message(service, sequence))
            else:
                session.send(_message(service, sequence, kind=_NAK))
            if service == _CLOSE:
                self._end(key)

    def _pass_through(self, key: _SessionKey, sequence: int, frame: bytes) -> None:
        start = 8 if frame[:1] == b"\x82" else 4
        if len(frame) <= start or frame[0] & 0x7F != 0x02 or reduce(xor, frame):
            return
        address, command = frame[1 : start - 2], frame[start - 2]
        transmitter = self._transmitters.get(_bare(address))
        if transmitter is None or transmitter.silent or (len(address) == 1 and command != 0):
            return
        data = transmitter.answer(command, frame[start:-1])
        reply = bytes([frame[0] | 0x04, *address, command, len(data), *data])
        message = _message(_PASS_THROUGH, sequence, reply + bytes([reduce(xor, reply)]))

        def send() -> None:
            if session := self._sessions.get(key):
                session.send(message)

        asyncio.get_running_loop().call_later(transmitter.delay, send)

    def _send(self, key: _SessionKey, write: Callable[[bytes], None], data: bytes) -> None:
        for _ in range(1 + self.doubled_replies):
            if self.tap:
                self.tap(key[0], key[1][1], data)
            write(data)

    def _renew(self, key: _SessionKey) -> None:
        session = self._sessions[key]
        if session.expiry:
            session.expiry.cancel()
        session.expiry = asyncio.get_running_loop().call_later(session.inactivity, self._end, key)

    def _end(self, key: _SessionKey) -> None:
        if session := self._sessions.pop(key, None):
            if session.expiry:
                session.expiry.cancel()
            session.hang_up()


def _message(
    service: int, sequence: int, body: bytes = b"", status: int = 0, kind: int = _RESPONSE
) -> bytes:
    return _HEADER.pack(1, kind, service, status, sequence, _HEADER.size + len(body)) + body


def _bare(address: bytes) -> bytes:
    return bytes([address[0] & 0x3F, *address[1:]])


def _port_of(endpoint: asyncio.DatagramTransport) -> int:
    return int(endpoint.get_extra_info("sockname")[1])
