"""YAML files as models, with every mistake traced to its file and line."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from gasledger.config.errors import InputError, suggestion

from .base import Mistake, Place

MOST_BYTES = 64 * 2**20
MOST_DEPTH = 24
MOST_VALUES = 3_000_000  # counted with aliases expanded
_MOST_MISTAKES_SHOWN = 10

Model = TypeVar("Model", bound=BaseModel)

# YAML 1.1 would read 07:00 as 420, 010 as 8 and "no" as false; only these forms are converted.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})|0x[0-9a-fA-F]{1,16}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class LinedMapping(dict[str, Any]):
    """A mapping that knows the line of each of its keys."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}

    def put(self, key: str, value: Any, line: int) -> None:
        self[key] = value
        self.lines[key] = line


def load_model(path: Path, model: type[Model]) -> Model:
    return validate(path, read_yaml(path), model)


def read_yaml(path: Path) -> LinedMapping:
    text = _read_text(path)
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        document = _Builder(path, yaml.parse(text, Loader=loader)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tabs = "\t" in "".join(text.split("\n")[line - 1 : line])
        hint = "indent with spaces, not tabs" if tabs else "check indentation, quotes and brackets"
        raise InputError(f"{path}, line {line}: {error.problem}; {hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a text file in YAML ({error})") from None
    if not isinstance(document, LinedMapping):
        raise InputError(f"{path}, line 1: expected 'key: value' lines; is this the right file?")
    return document


def validate(path: Path, document: LinedMapping, model: type[Model]) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        mistakes = [_explain(dict(detail)) for detail in error.errors(include_url=False)]
        raise located(path, document, mistakes) from None


def checked_section(written: dict[str, Any], model: type[Model]) -> Model:
    """For keys that come from no file, so that a mistake has no line."""
    try:
        return model.model_validate(written)
    except ValidationError as error:
        mistake = _explain(dict(error.errors(include_url=False)[0]))
        place = ".".join(str(key) for key in mistake.place if key != "[key]")
        raise InputError(f"{place}: {mistake}" if place else str(mistake)) from None


def located(path: Path, document: LinedMapping, mistakes: list[Mistake]) -> InputError:
    """One error for all mistakes; one made in a template is listed once."""
    found: dict[tuple[int, str], str] = {}
    for mistake in mistakes:
        place = ".".join(str(key) for key in mistake.place if key != "[key]")
        found.setdefault((_line_of(document, mistake.place), str(mistake)), place)
    lines = [
        f"{path}, line {line}: {place + ': ' if place else ''}{cause}"
        for (line, cause), place in sorted(found.items())[:_MOST_MISTAKES_SHOWN]
    ]
    if len(found) > len(lines):
        lines.append(f"... and {len(found) - len(lines)} more")
    return InputError("\n".join(lines))


def _line_of(node: Any, place: Place) -> int:
    line = 1
    for key in place:
        if isinstance(node, LinedMapping) and str(key) in node:
            line, node = node.lines[str(key)], node[str(key)]
        elif isinstance(node, list) and isinstance(key, int) and key < len(node):
            node = node[key]
        else:
            break
    return line


def _explain(detail: dict[str, Any]) -> Mistake:
    place, kind, context = detail["loc"], detail["type"], detail.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, Mistake):
        return Mistake((*place, *cause.place), str(cause))
    if isinstance(cause, ValueError):
        return Mistake(place, str(cause))
    if kind == "missing":
        return Mistake(place[:-1], f"'{place[-1]}' is missing; add it")
    if kind in ("model_type", "dict_type"):
        return Mistake(place, "expected 'key: value' entries below this key")
    written = detail["input"]
    shown = "nothing" if written is None else f"'{str(written)[:60]}'"
    if kind == "literal_error":
        if isinstance(written, str) and written in re.split(", | or ", context["expected"]):
            return Mistake(place, f"{shown} is text; write the number without quotes")
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        return Mistake(place, f"{shown} is not possible here; {suggestion(str(written), choices)}")
    return Mistake(place, f"{detail['msg'].replace('Input should', 'should')}, got {shown}")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES >> 20} MiB")
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the encoding is not UTF-8; save as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}, line 1: the encoding is not UTF-8; save as UTF-8")
    # Text pasted from a page or a word processor brings no-break spaces.
    return text.replace("\u00a0", " ").rstrip("\x1a")


class _Builder:
    """Builds plain data from parser events, within the limits of depth and size."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 0)
                if document is not None and value is not None:
                    raise self._error(event, "a second document starts here; remove the '---'")
                document = document if value is None else value
        return document

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        self._values += 1
        if depth > MOST_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MOST_DEPTH} levels")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain(event.value)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        elif event.anchor in self._anchors:
            value, size = self._anchors[event.anchor]
            self._values += size
        else:
            raise self._error(event, f"'*{event.anchor}' refers to no anchor above it")
        if self._values > MOST_VALUES:
            raise self._error(event, f"more than the limit of {MOST_VALUES:,} values")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, depth: int) -> LinedMapping:
        mapping = LinedMapping()
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            if event.value in mapping:
                first = mapping.lines[event.value]
                raise self._error(event, f"'{event.value}' is already on line {first}; keep one")
            value = self._value(next(self._events), depth)
            mapping.put(event.value, value, _line(event))
        merged = mapping.pop("<<", [])
        for parent in merged if isinstance(merged, list) else [merged]:
            if not isinstance(parent, LinedMapping):
                line = mapping.lines["<<"]
                raise InputError(f"{self._path}, line {line}: '<<' takes a mapping")
            for key in parent:
                if key not in mapping:
                    mapping.put(key, parent[key], parent.lines[key])
        return mapping

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {_line(event)}: {cause}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _plain(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    return float(text) if _DECIMAL.fullmatch(text) else text
