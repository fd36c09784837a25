"""The one exception that means "the request cannot be met, and here is why", and its remedies."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Self


class Option(NamedTuple):
    """An option that a message names. The command, the routes and Python each spell it."""

    name: str  # such as date_order
    value: str = ""  # such as dmy, or time=HEADER for an option that takes pairs


def _as_released(option: Option) -> str:
    """Programs may look for these words in a text, and stores hold texts that have them."""
    return f"--{option.name.replace('_', '-')} {option.value}".rstrip()


class Message(str):
    """A text for users that keeps the options it names as data.

    Its parts are texts, options, other messages and errors. An f-string would lose the options.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: object, spell: Callable[[Option], str] = _as_released) -> Self:
        flat: list[str | Option] = []
        for part in parts:
            part = part.message if isinstance(part, InputError) else part
            if isinstance(part, Message):
                flat += part.parts
            else:
                flat.append(part if isinstance(part, Option) else str(part))
        message = super().__new__(cls, "".join(p if isinstance(p, str) else spell(p) for p in flat))
        message.parts = tuple(flat)
        return message

    @property
    def options(self) -> list[str]:
        return list(dict.fromkeys(part.name for part in self.parts if isinstance(part, Option)))

    def reworded(
        self, spell: Callable[[Option], str], names: Mapping[str, str] | None = None
    ) -> "Message":
        def renamed(option: Option) -> Option:
            return option._replace(name=(names or {}).get(option.name, option.name))

        return Message(*(p if isinstance(p, str) else renamed(p) for p in self.parts), spell=spell)


class InputError(ValueError):
    """Bad input. Its arguments are the parts of a message, which is shown without a traceback."""

    @property
    def message(self) -> Message:
        is_whole = len(self.args) == 1 and isinstance(self.args[0], Message)
        return self.args[0] if is_whole else Message(*self.args)

    @property
    def options(self) -> list[str]:
        """The names of the options that may put it right."""
        return self.message.options

    def __str__(self) -> str:
        return str(self.message)


@contextmanager
def options_spelled(
    spell: Callable[[Option], str], names: Mapping[str, str] | None = None
) -> Iterator[None]:
    """Errors that leave the block name their options in the caller's own terms.

    `names` has the options that the caller knows by another name.
    """
    try:
        yield
    except InputError as error:
        if error.options:
            error.args = (error.message.reworded(spell, names),)
        raise
