"""The site file's `groups`: signed sums of meters, whose members may have dates."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from .parsing.base import Day, Mistake, Section


class Member(Section):
    """It counts from the gas day `since` on, and up to the one before `until`."""

    sign: Literal[1, -1]
    since: Day | None = None
    until: Day | None = None

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if (self.since or date.min) >= (self.until or date.max):
            raise Mistake(("until",), "must be after 'since'; it is the first gas day left out")
        return self


def _sign_of(written: Any) -> Any:
    return Member.model_validate(written).sign if isinstance(written, dict) else written


Sign = Annotated[Literal[1, -1], BeforeValidator(_sign_of)]


def dated_members(groups: Any) -> dict[str, dict[str, Member]]:
    """Of a `groups` section that has passed validation."""
    return {
        group: {
            meter: Member.model_validate(member if isinstance(member, dict) else {"sign": member})
            for meter, member in members.items()
        }
        for group, members in groups.items()
    }
