"""Chunks: one meter's samples within one UTC day, plain or sealed as Parquet."""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from gasledger.compute.volumes.calendar import DAY
from gasledger.storage.database.store import StoreError

from .records import SAMPLE, Samples, runs

_NOISY = {"dp", "pressure", "temperature", "dp_low", "humidity", "device_flow", "device_total"}
_NOISY |= {"flow", "line_total"}
_CONSTANTS = b"gasledger.constants"


class DamagedChunkError(StoreError):
    pass


class Chunk(NamedTuple):
    first: int
    last: int
    size: int
    sealed: bool
    checksum: int
    data: bytes

    @property
    def is_damaged(self) -> bool:
        return zlib.crc32(self.data) != self.checksum


def make_chunks(samples: Samples, *, sealed: bool) -> list[Chunk]:
    chunks = []
    for first, size in zip(*runs(samples["time"] // DAY), strict=True):
        day = samples[first : first + size]
        data = _seal(day) if sealed else day.tobytes()
        start, last = int(day["time"][0]), int(day["time"][-1])
        chunks.append(Chunk(start, last, int(size), sealed, zlib.crc32(data), data))
    return chunks


def open_chunk(chunk: Chunk) -> Samples:
    if chunk.is_damaged:
        raise DamagedChunkError(
            f"the samples from {np.datetime64(chunk.first, 'ms')} UTC are damaged (wrong "
            "checksum); 'gasledger repair' takes them from a backup, or makes them a gap"
        )
    return _unseal(chunk) if chunk.sealed else np.frombuffer(chunk.data, SAMPLE)


def _seal(samples: Samples) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns: dict[str, Any] = {}
    constants = {}
    for name in SAMPLE.names or ():
        values = np.ascontiguousarray(samples[name])
        bits = values.view(f"<u{values.itemsize}")
        if name != "time" and (bits == bits[0]).all():
            constants[name] = values[:1].tobytes().hex()
        else:
            # From buffers, since pa.array would import pandas.
            kind = pa.from_numpy_dtype(values.dtype)
            columns[name] = pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
    fields = [pa.field(name, column.type, nullable=False) for name, column in columns.items()]
    schema = pa.schema(fields)
    encodings = dict.fromkeys(columns.keys() & _NOISY, "BYTE_STREAM_SPLIT")
    encodings["time"] = "DELTA_BINARY_PACKED"
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        use_dictionary=[name for name in columns if name not in encodings],
        column_encoding=encodings,
        write_statistics=False,
        store_schema=False,
    ) as writer:
        writer.write_table(pa.Table.from_arrays(list(columns.values()), schema=schema))
        writer.add_key_value_metadata({_CONSTANTS: json.dumps(constants)})
    return bytes(sink.getvalue().to_pybytes())


def _unseal(chunk: Chunk) -> Samples:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(chunk.data))
    pattern = np.zeros(1, SAMPLE)
    pattern["line_total"] = np.nan  # a chunk of format 1 has no such column
    for name, value in json.loads(file.metadata.metadata[_CONSTANTS]).items():
        pattern[name] = np.frombuffer(bytes.fromhex(value), SAMPLE[name], 1)
    samples = np.frombuffer(bytearray(pattern.tobytes()) * chunk.size, SAMPLE)
    table = file.read(use_threads=False)
    for name in table.column_names:
        done = 0
        for part in table[name].chunks:
            values = np.frombuffer(part.buffers()[1], SAMPLE[name], part.offset + len(part))
            samples[name][done : done + len(part)] = values[part.offset :]
            done += len(part)
    return samples
