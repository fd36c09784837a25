"""Delimited text: its encoding, line ends, separator and quotes."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from gasledger.config.errors import InputError, Message, Option

from .source import MOST_COLUMNS, Line, TableSource, filled_width, quoted

LONGEST_LINE = 1 << 20
_CHUNK = 1 << 18
_SEPARATORS = "\t;|,"  # the comma is last: it may be a decimal mark
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PADDING = "\ufeff\u200b\u200e\u200f\x1a \t\n\xa0\u202f"
_REMARKS = ("#", "```")


class TextSource(TableSource):
    def __init__(self, path: Path, encoding: str | None, separator: str = ",") -> None:
        super().__init__(path.name)
        self.path = path
        self.encoding = encoding
        self.separator = separator

    @property
    def comma_separated(self) -> bool:
        return self.separator == ","

    def where(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def rows(self) -> Iterator[Line]:
        for first_line, chunk in self.chunks():
            yield from self.split(first_line, chunk)

    def check_width(self, row: Line, header: Line) -> None:
        # Either of them may end in spare separators.
        if len(row.cells) < filled_width(header.cells):
            cause = "it may be cut short"
        elif any(row.cells[len(header.cells) :]):
            cause = f"a value that holds a {self.separator!r} must be in quotes"
        else:
            return
        raise InputError(
            f"{self.where(row.number)}: {quoted(self.separator.join(row.cells))} has "
            f"{len(row.cells)} fields and the header has {len(header.cells)}; {cause}"
        )

    def chunks(self, size: int = _CHUNK) -> Iterator[tuple[int, bytes]]:
        """Whole lines in UTF-8, each ended by a line feed, with the number of the first."""
        line, rest, chunk = 1, b"", b""
        try:
            for piece in self._pieces(size):
                data = rest + piece
                end = _end_of_records(data)
                rest = data[end:]
                if end:
                    chunk = _with_line_feeds(data[:end])
                    self._refuse_binary(line, chunk)
                    yield line, chunk
                    line += chunk.count(b"\n")
                if len(rest) > LONGEST_LINE:
                    raise InputError(f"{self.where(line)} is longer than {LONGEST_LINE:,} bytes")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += (rest + error.object[: error.start]).count(b"\n")
            raise InputError(
                f"{self.where(line)} is not {self.encoding} text; the file is damaged, or needs "
                "its encoding named, such as ",
                Option("encoding", "cp1251"),
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        if rest := _with_line_feeds(rest):
            self._refuse_binary(line, rest)
            if not rest.endswith(b"\n"):
                self._refuse_cut(line + rest.count(b"\n"), chunk[-_CHUNK:] + rest)
                rest += b"\n"
            yield line, rest

    def split(self, first_line: int, chunk: bytes) -> Iterator[Line]:
        lines = [line + "\n" for line in chunk.decode().split("\n")[:-1]]
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        start = 0
        try:
            for fields in reader:
                number = first_line + start
                if reader.line_num > start + 1 or lines[start].count('"') == 1:
                    self._refuse_open_quote(number, lines[start : reader.line_num], fields)
                start = reader.line_num
                if len(fields) > MOST_COLUMNS:
                    raise InputError(f"{self.where(number)} has over {MOST_COLUMNS:,} columns")
                cells = [field.strip(_PADDING) for field in fields]
                if any(cells) and not (cells[0].startswith(_REMARKS) and len(cells) == 1):
                    yield Line(number, cells)
        except csv.Error:
            raise InputError(
                f"{self.where(first_line + start)}: a quote is never closed, or a field is longer "
                f"than {csv.field_size_limit():,} characters"
            ) from None

    def _pieces(self, size: int) -> Iterator[bytes]:
        total = max(self.path.stat().st_size, 1)
        with self.path.open("rb") as file:
            self.encoding = _marked_encoding(file.read(400), self.encoding)
            file.seek(0)
            decoder = None
            while piece := file.read(size):
                self.progress = min(file.tell() / total, 1.0)
                if self.encoding is None and piece.isascii():
                    yield piece
                    continue
                if self.encoding is None:
                    self.encoding = _unmarked_encoding(piece)
                    if self.encoding != "utf-8":
                        self.notes.append(
                            Message(
                                f"read as {self.encoding}; ", Option("encoding"), " sets another"
                            )
                        )
                decoder = decoder or codecs.getincrementaldecoder(self.encoding)()
                yield decoder.decode(piece).removeprefix("\ufeff").encode()
            if decoder:
                yield decoder.decode(b"", final=True).encode()

    def _refuse_binary(self, line: int, chunk: bytes) -> None:
        if (at := chunk.find(b"\0")) >= 0:
            where = self.where(line + chunk.count(b"\n", 0, at))
            raise InputError(f"{where} holds a zero byte; the file is damaged or is not text")

    def _refuse_open_quote(self, number: int, lines: list[str], fields: list[str]) -> None:
        """A stray quote would make the rows after it part of one cell."""
        list(csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True))
        if any(line.count(self.separator) >= len(fields) - 1 > 1 for line in lines[1:]) and (
            lines[0].count(self.separator) >= len(fields) - 1
        ):
            raise InputError(f"{self.where(number)}: a quote is not closed before the next row")

    def _refuse_cut(self, line: int, tail: bytes) -> None:
        """Editors leave out the last line end too, so only an odd last value shows a cut."""
        *above, last = (
            text.rpartition(self.separator)[2].strip()
            for text in tail.decode(errors="replace").split("\n")[-21:]
        )
        if _looks_cut(last, above[1:]):
            raise InputError(
                f"{self.where(line)}: the file ends in {quoted(last)} with no line end, so it "
                "looks cut short; if the line is whole, add a line end after it"
            )


def text_sources(path: Path, encoding: str | None) -> list[TextSource]:
    """The file under each separator that could be its own, the likeliest first."""
    if encoding:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                Option("encoding"), f": {quoted(encoding)} is not a known encoding"
            ) from None
    probe = TextSource(path, encoding)
    lines = next(probe.chunks(), (1, b""))[1].decode().split("\n")[:400]
    if declared := re.fullmatch(r'"?sep=([\t -~])"?\W*', lines[0], re.IGNORECASE):
        return [TextSource(path, encoding, declared[1].replace('"', ","))]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]

    def is_rare(separator: str) -> bool:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return 2 * max(counts.values()) < len(lines)

    present = [s for s in _SEPARATORS if any(s in line for line in lines)]
    return [TextSource(path, encoding, s) for s in sorted(present, key=is_rare) or ","]


def _looks_cut(last: str, above: list[str]) -> bool:
    """Judge the last value by those above it in its column."""
    if not re.fullmatch(r"-?\d*([.,]\d*)?", last):
        return last.startswith('"') and last.count('"') == 1
    if not above or not all(re.fullmatch(r"-?\d+([.,]\d+)?", text) for text in above):
        return False
    *usual, own = (len(text.replace(",", ".").partition(".")[2]) for text in (*above, last))
    return not last[-1:].isdigit() or (len(usual) >= 10 and own < min(usual) == max(usual))


def _marked_encoding(start: bytes, named: str | None) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if named is None and start.count(0) > len(start) / 8:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) * 8 < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
    return named


def _unmarked_encoding(data: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        letters = data.decode(errors="replace")
        broken = letters.count("\ufffd")
        if len(letters) - len(letters.encode("ascii", "ignore")) > 2 * broken:
            return "utf-8"  # damaged, and refused at the line of the damage
        # Accented letters stand among Latin ones; Cyrillic letters make words of their own.
        accented = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", data))
        return "cp1251" if len(re.findall(rb"[\xc0-\xff]", data)) > 2 * accented else "cp1252"
    return "utf-8"


def _end_of_records(data: bytes) -> int:
    # A final carriage return waits, as its line feed may be in the next piece.
    end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
    if b'"' in data and data.count(b'"', 0, end) % 2:
        quotes, start = 0, end
        while start > max(end - 10_000, 0):  # back to the line where the open cell began
            above = data.rfind(b"\n", 0, start - 1) + 1
            quotes += data.count(b'"', above, start)
            start = above
            if quotes % 2:
                return start or end
    return end


def _with_line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
