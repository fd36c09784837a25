"""A TCP connection or UDP socket that carries one HART-IP request at a time."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from .codec import Deframer, HartMessage, MessageId, MessageKind, ProtocolError


class HartSocket(asyncio.BaseProtocol):
    """Whatever does not answer the open request (late, doubled, published) is dropped."""

    def __init__(self) -> None:
        self._transport: asyncio.BaseTransport | None = None
        self._answer: asyncio.Future[HartMessage | None] | None = None
        self._wanted: Callable[[HartMessage], bool] = lambda _: False
        self._end_reason = ""

    @property
    def is_open(self) -> bool:
        return not self._end_reason

    async def ask(self, request: HartMessage, wanted: Callable[[HartMessage], bool]) -> HartMessage:
        """The first message that is `wanted`; ConnectionError if the channel ends before."""
        if self.is_open:
            self._wanted = wanted
            self._answer = asyncio.get_running_loop().create_future()
            self._send(request.encode())
            if answer := await self._answer:
                return answer
        raise ConnectionError(self._end_reason)

    def close(self, reason: str = "the session was closed") -> None:
        self._end_reason = self._end_reason or reason
        if self._transport:
            self._transport.close()
        if self._answer and not self._answer.done():
            self._answer.set_result(None)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport

    def connection_lost(self, exc: Exception | None) -> None:
        self.close("the gateway closed the connection")

    def _send(self, data: bytes) -> None:
        raise NotImplementedError

    def _deliver(self, message: HartMessage) -> bool:
        if (message.kind, message.service) == (MessageKind.REQUEST, MessageId.CLOSE):
            self.close("the gateway ended the session")
        elif self._answer and not self._answer.done() and self._wanted(message):
            self._answer.set_result(message)
            return True
        return False


class _TcpChannel(HartSocket, asyncio.Protocol):
    def __init__(self) -> None:
        super().__init__()
        self._deframer = Deframer()

    def data_received(self, data: bytes) -> None:
        self._deframer.feed(data)
        try:
            while message := self._deframer.next_message():
                self._deliver(message)
        except ProtocolError as error:
            self.close(str(error))

    def _send(self, data: bytes) -> None:
        cast(asyncio.Transport, self._transport).write(data)


class _UdpChannel(HartSocket, asyncio.DatagramProtocol):
    def __init__(self, gateway: tuple[Any, ...]) -> None:
        super().__init__()
        self._gateway = gateway

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        if addr[0] != self._gateway[0]:
            return
        deframer = Deframer()
        deframer.feed(data)
        with suppress(ProtocolError):  # one bad datagram says nothing about the next
            while message := deframer.next_message():
                if self._deliver(message) and message.service == MessageId.INITIATE:
                    self._gateway = addr  # the session goes on at the port that answered

    def error_received(self, exc: Exception) -> None:
        self.close(str(exc))

    def _send(self, data: bytes) -> None:
        cast(asyncio.DatagramTransport, self._transport).sendto(data, self._gateway)


async def open_channel(host: str, port: int, transport: str) -> HartSocket:
    loop = asyncio.get_running_loop()
    if transport == "tcp":
        return (await loop.create_connection(_TcpChannel, host, port))[1]
    found = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # UDP cannot tell which of a name's addresses is served, and gateways mostly speak IPv4.
    family, *_, gateway = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    # A connected socket would shut out replies from another port, so this one only
    # finds the interface that faces the gateway.
    with socket.socket(family, socket.SOCK_DGRAM) as route:
        route.connect(gateway)
        local = route.getsockname()[0]
    _, channel = await loop.create_datagram_endpoint(lambda: _UdpChannel(gateway), (local, 0))
    return channel
