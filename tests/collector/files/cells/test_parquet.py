from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gasledger.collector.files.analyses.reader import read_analyses
from gasledger.collector.files.cells.parquet import ParquetSource
from gasledger.collector.files.options import ReadOptions
from gasledger.collector.files.readings.samples import SamplesFile
from gasledger.collector.files.tables.blocks import BlockReader
from gasledger.collector.files.tables.columns import header_at
from gasledger.config.errors import InputError
from support import sites
from support.command import run

KYIV = ReadOptions("Europe/Kyiv")
TIMES = pd.date_range("2026-03-01 23:00", periods=4, freq="h", tz="Europe/Kyiv").as_unit("ns")
UNIX_MS = TIMES.as_unit("ms").asi8
VALUES = {"dp_kpa": [25.0] * 4, "pressure_mpa": [0.7] * 4, "temperature_c": [10] * 4}


@pytest.fixture
def parquet(tmp_path):
    def save(columns, metadata=None, **options):
        table = pa.table(columns, metadata=metadata)
        pq.write_table(table, tmp_path / "gas.dat", row_group_size=3, **options)
        return tmp_path / "gas.dat"

    return save


def read(path, options=KYIV):
    blocks = list(SamplesFile(path, options))
    values = {name: np.concatenate([b.values[name] for b in blocks]) for name in blocks[0].values}
    return values | {"time": np.concatenate([block.time for block in blocks]).tolist()}


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIMES.tz_convert("America/Denver")},
        {"time": TIMES.tz_localize(None)},
        {"time": TIMES + pd.Timedelta(1, "ns")},
        {"time": UNIX_MS},
        {"time": UNIX_MS.astype(float)},
        {"time": [moment.isoformat() for moment in TIMES]},
        {"date": TIMES.date, "time": TIMES.time},
        {"date": TIMES.tz_localize(None).normalize(), "time": TIMES - TIMES.normalize()},
    ],
)
def test_times_of_every_type(parquet, columns):
    assert read(parquet(columns | VALUES))["time"] == UNIX_MS.tolist()


def test_sparks_timestamps_are_utc(parquet):
    columns = {"time": TIMES.tz_convert(None)} | VALUES
    path = parquet(columns, {"org.apache.spark.version": "3"}, use_deprecated_int96_timestamps=True)
    assert read(path)["time"] == UNIX_MS.tolist()


@pytest.mark.parametrize("name", [None, "time"])
def test_pandas_index_is_a_column(tmp_path, name):
    pd.DataFrame(VALUES, TIMES.rename(name)).to_parquet(tmp_path / "a")
    assert read(tmp_path / "a")["time"] == UNIX_MS.tolist()


@pytest.mark.parametrize("mark", [None, "comma"])
def test_numbers_keep_their_value_whatever_the_decimal_mark(parquet, mark):
    columns = {
        "time": TIMES,
        "dp_pa": [1.234, -2.5e-9, 1.5e22, float("nan")],
        "pressure_pa": pa.array([0.7, None, 1234.5, float("inf")], pa.float32()),
        "temperature_k": [Decimal(text) for text in ("283.150", "1.234", "0.000", "300.000")],
        "spectrum": [[1], [], None, [2, 3]],
    }
    found = read(path := parquet(columns), ReadOptions(decimal_mark=mark))
    np.testing.assert_array_equal(found["dp"], [1.234, -2.5e-9, 1.5e22, np.nan])
    np.testing.assert_array_equal(found["pressure"], [0.7, np.nan, 1234.5, np.nan])
    np.testing.assert_array_equal(found["temperature"], [283.15, 1.234, 0, 300])
    assert (
        "left out columns of nested or special types: 'spectrum'" in SamplesFile(path, KYIV).notes
    )


def test_any_column_can_be_had_as_text(parquet):
    columns = {
        "tag": (pa.array([" FT 1 ", None]).dictionary_encode(), ["FT 1", ""]),
        "quality": ([192, None], ["192", ""]),
        "stream": ([1.0, 2.0], ["1", "2"]),
        "good": ([True, False], ["True", "False"]),
        "raw": ([b"ok", b"\xff"], ["ok", "\ufffd"]),
        "day": ([date(2026, 3, 2), None], ["2026-03-02", ""]),
        "clock": ([time(7), time(7, 0, 0, 500_000)], ["07:00:00", "07:00:00.500000"]),
        "span": ([timedelta(days=1), None], ["24:00", ""]),
        "nothing": ([None, None], ["", ""]),
    }
    source = ParquetSource(parquet({name: given for name, (given, _) in columns.items()}))
    rows, expected = source.head(), [texts for _, texts in columns.values()]
    reader = BlockReader(source, header_at(rows, 0), rows[1], [], list(range(len(columns))))
    (block,) = reader.blocks(10)
    assert [texts.to_pylist() for texts in block.columns.values()] == expected
    assert [row.cells for row in rows[1:]] == [list(row) for row in zip(*expected, strict=True)]


def test_analyses_from_parquet(parquet):
    shares = {"methane": pa.array([90.125], pa.float32()), "nitrogen": [9.875]}
    (analysis,) = read_analyses(parquet({"time": TIMES[:1]} | shares), KYIV).analyses
    assert analysis.time == UNIX_MS[0]
    assert analysis.fractions == pytest.approx({"methane": 0.90125, "nitrogen": 0.09875})


def test_refusals_name_the_file_and_the_cause(parquet):
    with pytest.raises(InputError, match=r"gas\.dat, row 4.*time is empty"):
        read(parquet({"time": [*TIMES[:3], None]} | VALUES))
    whole = (path := parquet({"time": TIMES} | VALUES, write_page_checksum=True)).read_bytes()
    value = np.float64(0.7).tobytes()
    for content in (whole[:-20], whole.replace(value, bytes(8), 1), b"PARE\x90\x01" + whole):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"gas\.dat is .*encrypted"):
            read(path)
    long = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 10**6])
    pq.write_table(pa.table({"time": long}), path)
    with pytest.raises(InputError, match="too long"):
        read(path)


def test_our_own_export_imports_again(tmp_path):
    (tmp_path / "other").mkdir()
    site, other = sites.write_site(tmp_path), sites.write_site(tmp_path / "other")
    sites.import_lines(site, sites.sample_lines("2026-03-02T07:00Z", 600, values="24.3,0.712,9.1"))
    export = tmp_path / "export.parquet"
    run("samples", site, "--meter", sites.METER, "--output", export)
    run("import", "samples", other, "--meter", sites.METER, export)
    assert sites.volumes(other, "hour") == sites.volumes(site, "hour") != []
