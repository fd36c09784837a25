"""What release 031d7e6 offered to programs, in the form that tests/data/format-1/names.json has."""

import enum
import inspect

from gasledger.compute.errors import Message


def arguments_of(value):
    """Such as "spec, *, at=?": a function's or a class's arguments. None for anything else."""
    is_ours = getattr(value, "__module__", "").startswith("gasledger")
    is_callable = inspect.isclass(value) or inspect.isroutine(inspect.unwrap(value))
    if not (is_ours and is_callable) or isinstance(value, enum.EnumType):
        return None
    try:
        signature = inspect.signature(value)
    except ValueError:  # an exception that keeps its parent's arguments
        return None
    parameters = [
        each.replace(annotation=each.empty, default=_stable(each.default))
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(parameters))[1:-1].replace("'?'", "?")


def _stable(default):
    """Plain defaults as they are; the text of any other would name its class."""
    plain = default is inspect.Parameter.empty or type(default) in (bool, int, float, str, Message)
    return default if plain or default is None else "?"
