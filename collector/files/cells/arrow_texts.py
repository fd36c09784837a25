"""Typed pyarrow columns as the texts that `cell_text` gives, without a step for each cell.

No Python scalar is passed to pyarrow, as that would import pandas.
"""

import struct
from collections.abc import Callable
from datetime import timedelta
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from .typed_cells import cell_text

MOST_BYTES = 1 << 28  # of one column of a batch


def value_type(kind: Any) -> Any:
    return kind.value_type if types.is_dictionary(kind) else kind


def is_numeric(kind: Any) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def is_textual(kind: Any) -> bool:
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary")


def has_texts(kind: Any) -> bool:
    is_plain = types.is_temporal(kind) or types.is_boolean(kind) or types.is_null(kind)
    return is_plain or is_numeric(kind) or is_textual(kind)


def column_texts(column: Any) -> Any:
    """Strings without nulls. What is missing, or NaN, is empty."""
    return pc.coalesce(_texts(column), _strings([""])[0])


def _texts(column: Any) -> Any:
    kind = column.type
    if types.is_dictionary(kind):
        texts = _texts(column.dictionary)
        if (pc.sum(pc.binary_length(texts).take(column.indices)).as_py() or 0) > MOST_BYTES:
            raise ValueError("its texts are too long")
        return texts.take(column.indices)
    if types.is_timestamp(kind):
        return _moments(column)
    if types.is_floating(kind):
        return _floats(column.cast(pa.float32()) if types.is_float16(kind) else column)
    if types.is_decimal(kind):
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$", "")
    if types.is_duration(kind):
        counts = column.cast(pa.duration("ms"), safe=False).cast(pa.int64())
        return _each_distinct(counts, lambda count: cell_text(timedelta(milliseconds=count)))
    if types.is_boolean(kind):
        return pc.ascii_capitalize(column.cast(pa.string()))
    if types.is_time(kind):
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$", "")
    if "binary" in str(kind):
        return _each_distinct(column, lambda data: data.decode(errors="replace").strip())
    return pc.utf8_trim_whitespace(column.cast(pa.string()))


def _moments(column: Any) -> Any:
    """A column with a zone holds UTC, whichever zone it names."""
    naive = column.cast(pa.timestamp(column.type.unit)).cast(pa.timestamp("ms"), safe=False)
    texts = naive.cast(pa.string())
    if column.type.tz:
        return pc.binary_join_element_wise(texts, *_strings(["Z", ""]))
    return pc.replace_substring(pc.replace_substring(texts, " 00:00:00.000", ""), ".000", "")


def _floats(column: Any) -> Any:
    """pyarrow writes the fewest digits that give the value back, for 32 bits too."""
    texts = column.cast(pa.string())
    if pc.any(pc.is_nan(column)).as_py():
        texts = pc.if_else(pc.is_nan(column), _strings([""])[0], texts)
    # Unix milliseconds must not get an exponent.
    if types.is_float64(column.type) and pc.any(pc.match_substring(texts, "e+")).as_py():
        whole = column.cast(pa.int64(), safe=False)
        is_whole = pc.equal(whole.cast(column.type, safe=False), column)
        texts = pc.if_else(is_whole, whole.cast(pa.string()), texts)
    return texts


def _each_distinct(column: Any, text: Callable[[Any], str]) -> Any:
    coded = pc.dictionary_encode(column)
    return _strings([text(value) for value in coded.dictionary.to_pylist()]).take(coded.indices)


def _strings(texts: list[str]) -> Any:
    data = [text.encode() for text in texts]
    offsets = struct.pack(f"{len(data) + 1}i", 0, *accumulate(map(len, data)))
    return pa.StringArray.from_buffers(len(data), *map(pa.py_buffer, (offsets, b"".join(data))))
