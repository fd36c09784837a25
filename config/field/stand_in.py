"""For programs written when `Link` and `Source` each held the keys of all protocols."""

from abc import ABCMeta
from functools import cache
from typing import Any, ClassVar

from pydantic import GetCoreSchemaHandler, TypeAdapter


class StandIn(metaclass=ABCMeta):
    """Calling it gives the settings of whichever protocol the keys belong to.

    A subclass's fields only record the released arguments. New keys go in the protocol's class.
    """

    stands_for: ClassVar[Any]

    def __new__(cls, **keys: Any) -> Any:
        return cls.model_validate(keys)

    @classmethod
    def model_validate(cls, written: Any) -> Any:
        return cls._adapter().validate_python(written)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> Any:
        return handler.generate_schema(cls.stands_for)

    @classmethod
    @cache
    def _adapter(cls) -> TypeAdapter[Any]:
        return TypeAdapter(cls.stands_for)
