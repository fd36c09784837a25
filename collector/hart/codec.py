"""HART-IP messages and the HART frames inside them: bytes in, frozen values out."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from operator import xor

_HEADER = struct.Struct(">BBBBHH")
_INITIATE = struct.Struct(">BI")
_VERSIONS = (1, 2)
_PRIMARY_HOST = 1

_LONG_FRAME = 0x80
_REQUEST, _REPLY, _FRAME_TYPE = 0x02, 0x06, 0x07
_PRIMARY_MASTER = 0x80


class ProtocolError(Exception):
    """The bytes are not HART."""


class MessageKind(IntEnum):
    REQUEST = 0
    RESPONSE = 1
    PUBLISH = 2
    ERROR = 3
    NAK = 15


class MessageId(IntEnum):
    INITIATE = 0
    CLOSE = 1
    KEEP_ALIVE = 2
    PASS_THROUGH = 3


@dataclass(frozen=True)
class HartMessage:
    """`kind` and `service` stay plain numbers, so that unknown ones can be passed over."""

    kind: int
    service: int
    status: int
    sequence: int
    body: bytes = b""

    def encode(self) -> bytes:
        length = _HEADER.size + len(self.body)
        header = _HEADER.pack(1, self.kind, self.service, self.status, self.sequence, length)
        return header + self.body


class Deframer:
    """Cuts a byte stream into messages, however it was split on the way."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_message(self) -> HartMessage | None:
        """None until a whole message is there. After an error the stream is beyond use."""
        if len(self._buffer) < _HEADER.size:
            return None
        version, kind, service, status, sequence, length = _HEADER.unpack_from(self._buffer)
        if version not in _VERSIONS or length < _HEADER.size:
            raise ProtocolError(f"{self._buffer[: _HEADER.size].hex(' ')} is no HART-IP header")
        if len(self._buffer) < length:
            return None
        body = bytes(self._buffer[_HEADER.size : length])
        del self._buffer[:length]
        return HartMessage(kind & 0x0F, service, status, sequence, body)


def encode_initiate(inactivity: float) -> bytes:
    """The body that opens a session, which may then stay idle for `inactivity` seconds."""
    return _INITIATE.pack(_PRIMARY_HOST, round(inactivity * 1000))


def decode_initiate(body: bytes) -> float:
    """The idle time that the gateway grants, in seconds."""
    if len(body) < _INITIATE.size:
        raise ProtocolError("the reply that opens the session is cut short")
    return float(_INITIATE.unpack_from(body)[1] / 1000)


@dataclass(frozen=True)
class HartRequest:
    """`address` is one byte (a polling address) or five (a unique address)."""

    address: bytes
    command: int
    data: bytes = b""

    def encode(self) -> bytes:
        delimiter = _REQUEST | (_LONG_FRAME if len(self.address) == 5 else 0)
        frame = bytes([delimiter, self.address[0] | _PRIMARY_MASTER, *self.address[1:]])
        frame += bytes([self.command, len(self.data)]) + self.data
        return frame + bytes([reduce(xor, frame)])


@dataclass(frozen=True)
class Reply:
    address: bytes
    command: int
    response_code: int
    device_status: int
    data: bytes


def bare_address(address: bytes) -> bytes:
    """The address without its top two bits, which tell the master and burst mode."""
    return bytes([address[0] & 0x3F]) + address[1:]


def decode_reply(body: bytes) -> Reply:
    frame = body.lstrip(b"\xff")  # some gateways leave the preamble on
    if not frame or frame[0] & _FRAME_TYPE != _REPLY:
        raise ProtocolError("the message holds no reply frame")
    address_end = 6 if frame[0] & _LONG_FRAME else 2
    expansion_bytes = frame[0] >> 5 & 3
    start = address_end + expansion_bytes + 2
    if len(frame) < start or len(frame) <= start + frame[start - 1]:
        raise ProtocolError("the reply is cut short")
    command, count = frame[start - 2 : start]
    if reduce(xor, frame[: start + count + 1]):
        raise ProtocolError("the reply has a wrong checksum")
    if count < 2:
        raise ProtocolError("the reply has no status")
    code, status, data = frame[start], frame[start + 1], frame[start + 2 : start + count]
    return Reply(bare_address(frame[1:address_end]), command, code, status, data)
