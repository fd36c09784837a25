"""One transmitter: who it is, which commands it takes, and how to get variables out of it."""

import asyncio
from dataclasses import dataclass, replace
from time import monotonic

from . import commands, status
from .client import HartSession, NoHartReply
from .codec import HartRequest, ProtocolError, Reply
from .commands import DYNAMIC_CODES, PV, Identity, MoreStatus, Variable

_FEWEST_TRIES = 3
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.25
_STATUS_REST = 30.0
_WARNINGS = (status.UPDATE_FAILURE, status.DYNAMIC_INSTEAD, status.TRUNCATED)


class CommandRefused(Exception):
    def __init__(self, reply: Reply) -> None:
        cause = status.describe_response(reply.response_code)
        super().__init__(f"command {reply.command} was refused: {cause}")
        self.code = reply.response_code


@dataclass(frozen=True)
class VariableReply:
    variable: Variable
    reply: Reply


# By variable code: the sample, or why the transmitter does not give it.
VariableReplies = dict[int, VariableReply | str]


class HartTransmitter:
    """Methods raise LinkDown, NoReply, Refused or ProtocolError."""

    def __init__(self, session: HartSession, identity: Identity) -> None:
        self._session = session
        self._address = identity.unique_address
        self._revision = identity.revision
        self._status_rests_until = 0.0
        self._missing_commands = {commands.READ_SLOTS} if identity.revision < 6 else set()
        # Variables that command 9 refuses are kept apart, or they would spoil the whole request.
        self._unselectable = set(DYNAMIC_CODES.values()) if identity.revision < 7 else set()

    @classmethod
    async def identify(cls, session: HartSession, address: bytes) -> "HartTransmitter":
        reply = await _command(session, HartRequest(address, commands.READ_IDENTITY))
        identity = commands.decode_identity(reply.data)
        if len(address) == 5:
            identity = replace(identity, unique_address=address)
        return cls(session, identity)

    async def read(self, codes: list[int]) -> VariableReplies:
        samples: VariableReplies = {}
        together = [code for code in codes if code not in self._unselectable]
        await self._read_slots(together, samples)
        left = [code for code in codes if code not in samples]
        if any(code in DYNAMIC_CODES.values() for code in left):
            samples = await self._read_dynamic() | samples
        for code in left:
            if code in DYNAMIC_CODES.values():
                samples.setdefault(code, "the transmitter has no such variable")
            else:
                await self._read_slots([code], samples)
                samples.setdefault(code, "the transmitter lacks command 9; name pv, sv, tv or qv")
        return {code: samples[code] for code in codes}

    async def more_status(self) -> MoreStatus | None:
        """None if the device lacks command 48, or lately made everyone wait for it in vain."""
        if monotonic() < self._status_rests_until:
            return None
        try:
            reply = await self._ask_if_supported(commands.READ_MORE_STATUS)
        except (NoHartReply, CommandRefused):
            self._status_rests_until = monotonic() + _STATUS_REST
            raise
        return commands.decode_more_status(reply.data, self._revision) if reply else None

    async def _read_slots(self, codes: list[int], samples: VariableReplies) -> None:
        """Leaves out of `samples` what command 3 may still give."""
        most = 8 if self._revision >= 7 else 4
        while batch := codes[:most]:
            try:
                reply = await self._ask_if_supported(commands.READ_SLOTS, bytes(batch))
                if reply is None:
                    return
                if reply.response_code == status.DYNAMIC_INSTEAD:
                    raise CommandRefused(reply)
            except CommandRefused as refusal:
                if refusal.code not in (status.INVALID_SELECTION, status.DYNAMIC_INSTEAD):
                    raise
                if len(batch) > 1:
                    most = 1
                    continue
                self._unselectable.add(code := codes[0])
                if code not in DYNAMIC_CODES.values():
                    samples[code] = str(refusal)
                codes = codes[1:]
                continue
            variables = commands.decode_slots(reply.data).variables
            for code, variable in zip(batch, variables, strict=False):
                self._take_slot(code, VariableReply(variable, reply), samples)
            codes = codes[min(len(variables), len(batch)) :]  # a reply may be truncated

    def _take_slot(self, code: int, sample: VariableReply, samples: VariableReplies) -> None:
        variable = sample.variable
        dynamic = code in DYNAMIC_CODES.values()
        if variable.unit_code == status.UNIT_NOT_USED:
            if dynamic:  # perhaps only this way of naming it is unknown
                self._unselectable.add(code)
                return
        # For a dynamic variable, some devices name the device variable behind it.
        elif variable.code != code and (not dynamic or variable.code in DYNAMIC_CODES.values()):
            raise ProtocolError(f"asked for variable {code} and got {variable.code}")
        samples[code] = replace(sample, variable=replace(variable, code=code))

    async def _read_dynamic(self) -> VariableReplies:
        if reply := await self._ask_if_supported(commands.READ_DYNAMIC):
            return {
                v.code: VariableReply(v, reply)
                for v in commands.decode_dynamic(reply.data).variables
            }
        reply = await _command(self._session, HartRequest(self._address, commands.READ_PRIMARY))
        return {PV: VariableReply(commands.decode_primary(reply.data), reply)}

    async def _ask_if_supported(self, command: int, data: bytes = b"") -> Reply | None:
        if command in self._missing_commands:
            return None
        try:
            return await _command(self._session, HartRequest(self._address, command, data))
        except CommandRefused as refusal:
            if refusal.code != status.NOT_IMPLEMENTED:
                raise
            self._missing_commands.add(command)
            return None


async def _command(session: HartSession, request: HartRequest) -> Reply:
    """Asks again while the answer is "not now", for as long as one reply may take."""
    give_up = monotonic() + session.timeout
    tries, pause = 0, _FIRST_PAUSE
    while True:
        reply = await session.transact(request)
        tries += 1
        code = reply.response_code
        if code == 0 or (code in _WARNINGS and reply.data):
            return reply
        garbled = code & status.COMMUNICATION_ERROR
        patient = tries < _FEWEST_TRIES or monotonic() + pause < give_up
        if (garbled or code in status.TRY_AGAIN) and patient:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        elif garbled or code == status.DELAYED_RESPONSE_DEAD:
            raise NoHartReply(status.describe_response(code))
        else:
            raise CommandRefused(reply)
