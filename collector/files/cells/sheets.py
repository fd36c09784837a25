"""What workbooks of every format have in common."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gasledger.config.errors import InputError, suggestion

from .source import Line, TableSource, quoted


class Sheet(TableSource):
    def __init__(self, path: Path, sheet: str) -> None:
        super().__init__(f"{path.name}, sheet {quoted(sheet)}")
        self.path = path
        self.sheet = sheet

    def where(self, line: int) -> str:
        return f"{self.name}, row {line}"

    def check_width(self, row: Line, header: Line) -> None:
        """Cells have addresses, so none can slip."""


def chosen_sheets(path: Path, visible: Mapping[str, bool], wanted: str | None) -> list[str]:
    """A hidden sheet is read only if it is asked for."""
    if wanted is None:
        return [name for name in visible if visible[name]]
    for name in visible:
        if name.strip().casefold() == wanted.strip().casefold():
            return [name]
    raise InputError(f"{path.name} has no sheet {quoted(wanted)}; {suggestion(wanted, visible)}")


def password_error(path: Path) -> InputError:
    return InputError(f"{path.name} is protected by a password; save it without one")


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """A damaged workbook raises errors of many kinds, and a panic in Rust is no Exception."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = quoted(str(error) or type(error).__name__)
        raise InputError(
            f"{path.name} is damaged or is not an {kind} workbook ({cause}); "
            "save the table as XLSX or CSV"
        ) from None
