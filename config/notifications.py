"""The `notifications` section of the site file: a route for each place that hears of alarms."""

import re
from typing import Any, Self

from pydantic import SecretStr, field_validator, model_validator

from .alarm_kinds import Priority
from .errors import InputError
from .parsing.base import Duration, Mistake, Pause, Section


class Route(Section):
    url_env: str | None = None
    url: SecretStr | None = None

    min_priority: Priority = "low"
    groups: tuple[str, ...] = ()

    gather: Pause = 5.0
    pause: Pause = 60.0
    repeat_after: Pause = 900.0
    remind_after: Duration | None = 3600.0

    # A URL holds credentials, so no message here repeats what was written.
    @model_validator(mode="before")
    @classmethod
    def _check_address(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        url, variable = written.get("url"), written.get("url_env")
        if url is not None and not (isinstance(url, str) and "://" in url):
            raise Mistake(("url",), "expected one Apprise URL, such as json://host/path")
        if variable is not None and not re.fullmatch(r"[A-Za-z_]\w*", str(variable), re.ASCII):
            raise Mistake(("url_env",), "expected the name of an environment variable, not a URL")
        return written

    @field_validator("groups", mode="before")
    @classmethod
    def _check_list(cls, written: Any) -> Any:
        if isinstance(written, str):
            raise InputError(f"expected a list; write [{written}]")
        return written

    @field_validator("remind_after", mode="before")
    @classmethod
    def _allow_never(cls, written: Any) -> Any:
        return None if written == "never" else written

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise Mistake((), "give either 'url_env', the variable that holds the URL, or 'url'")
        return self
