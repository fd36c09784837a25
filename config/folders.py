"""The site file's `folders`: where other systems drop files for the service to import."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from .meter.imports import Labels
from .parsing.base import Duration, Identifier, Label, Mistake, Section
from .reading_choices import FileKind


class WatchedFolder(Section):
    path: Path
    kind: FileKind
    meter: Identifier | None = None
    meter_column: Label | None = None
    pattern: Annotated[Labels, Field(min_length=1)] = ("*",)
    settle: Duration = 30.0
    require_line_end: bool = True

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.meter or self.meter_column):
            raise Mistake((), "name the files' 'meter', or their 'meter_column'")
        if any("/" in pattern for pattern in self.pattern):
            cause = "a pattern is for names within 'path'; give a sub-folder an entry of its own"
            raise Mistake(("pattern",), cause)
        if "\0" in str(self.path):
            raise Mistake(("path",), "a path cannot hold a zero byte")
        return self

    def matches(self, name: str) -> bool:
        return any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in self.pattern)
