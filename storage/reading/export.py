"""Frames as JSON, CSV, XLSX or Parquet. Text never becomes a formula."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from gasledger.compute.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    Frames = Iterable[pd.DataFrame]

_MOST_SHEET_ROWS = 1_048_576
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that gets its name only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def with_text_times(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Times as ISO 8601 with their offset, which keeps the repeated autumn hour apart."""
    import numpy as np
    import pandas as pd

    frame = frame.copy(deep=False)
    for name in frame.select_dtypes("datetimetz"):
        times = frame[name].dt.as_unit("ms")
        local, utc = times.dt.tz_localize(None).to_numpy(), times.dt.tz_convert(None).to_numpy()
        known = times.notna().to_numpy()
        whole_seconds = not (local[known].view(np.int64) % 1000).any()
        clock = np.datetime_as_string(local, "s" if whole_seconds else "ms")
        minutes, which = np.unique(
            (local - utc).view(np.int64) * known // 60_000, return_inverse=True
        )
        offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes]
        text = np.strings.add(clock, np.array(offsets, str)[which]).astype(object)
        text[~known] = None
        frame[name] = pd.Series(text, frame.index, dtype=object)
    return frame


def write_json(frames: "Frames", file: IO[bytes]) -> None:
    file.write(b"[")
    separator = b""
    for frame in frames:
        if len(frame):
            records = with_text_times(frame).to_json(orient="records", double_precision=10)
            file.write(separator + records[1:-1].encode())
            separator = b","
    file.write(b"]\n")


def write_csv(frames: "Frames", file: IO[bytes]) -> None:
    # Through Arrow, which turns numbers into text several times faster than pandas.
    import pyarrow as pa
    import pyarrow.compute as pc

    for number, frame in enumerate(frames):
        if number == 0:
            file.write(f"{','.join(map(_csv_cell, frame.columns))}\n".encode())
        if len(frame):
            text = with_text_times(_each_text(frame, _csv_cell))
            cells = [pa.array(text[name]).cast(pa.string()).fill_null("") for name in text]
            lines = pc.binary_join_element_wise(*cells, ",").to_pylist()
            file.write("\n".join([*lines, ""]).encode())


def write_xlsx(frames: "Frames", file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)
    sheet = book.create_sheet("gasledger")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    rows = 1
    for number, frame in enumerate(frames):
        if (rows := rows + len(frame)) > _MOST_SHEET_ROWS:
            raise InputError(f"a sheet holds {_MOST_SHEET_ROWS:,} rows; use CSV or Parquet")
        if number == 0:
            sheet.append(list(frame.columns))
        for row in with_text_times(_each_text(frame, str)).itertuples(index=False):
            sheet.append([cell(value) for value in row])
    book.save(file)


def write_parquet(frames: "Frames", file: IO[bytes]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    writer = None
    for frame in frames:
        table = pa.Table.from_pandas(_each_text(frame, str), preserve_index=False)
        writer = writer or pq.ParquetWriter(file, table.schema, compression="zstd")
        writer.write_table(table)
    if writer:
        writer.close()


WRITERS: dict[str, Callable[["Frames", IO[bytes]], None]] = {
    "json": write_json,
    "csv": write_csv,
    "xlsx": write_xlsx,
    "parquet": write_parquet,
}


def _each_text(frame: "pd.DataFrame", change: Callable[[str], str]) -> "pd.DataFrame":
    """Flags become words with spaces between."""
    import pandas as pd

    @cache
    def as_cell(value: Any) -> Any:
        value = " ".join(value) if isinstance(value, tuple) else value
        return change(value) if isinstance(value, str) else value

    def changed(column: "pd.Series") -> "pd.Series":
        if column.dtype == object or column.hasnans:
            return column.map(as_cell)
        which, distinct = pd.factorize(column)
        return pd.Series(distinct).map(as_cell).take(which).set_axis(column.index)

    texts = frame.select_dtypes(["object", "string"])
    return frame.assign(**{str(name): changed(texts[name]) for name in texts})


def _csv_cell(text: str) -> str:
    text = f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
    # A spreadsheet set for semicolons or tabs would start a new cell there.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text
