"""Writes files for tsgate import with other programs, and checks the files of tsgate query with them."""
import datetime as dt
import sys
from decimal import Decimal

import duckdb
import pandas
import polars
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

UTC = dt.timezone.utc
VALUES = {
    "flag": (pa.bool_(), [True, False]),
    "small": (pa.int16(), [-32768, 7]),
    "int": (pa.int32(), [2**31 - 1, 0]),
    "big": (pa.int64(), [2**63 - 1, -(2**53) - 1]),
    "single": (pa.float32(), [20.1, float("inf")]),
    "double": (pa.float64(), [0.1 + 0.2, -5e-324]),
    "price": (pa.decimal128(30, 2), [Decimal("1234567890123456789012345678.91"), Decimal("-0.05")]),
    "day": (pa.date32(), [dt.date(1969, 12, 31), dt.date(2024, 2, 29)]),
    "note": (pa.string(), ["北门泵\t\\N\n", ""]),
    "raw": (pa.binary(), [b"\x00\xff", b""]),
}


def rows(first):
    """Each writer gets three rows of its own: two with values and one with NULLs."""
    times = [dt.datetime(1969, 12, 31, 23, 59, 59, 999000 + first + i, UTC) for i in range(3)]
    columns = {"time": pa.array(times, pa.timestamp("us", "UTC")), "device": pa.array(["a"] * 3)}
    return pa.table(columns | {name: pa.array([*values, None], kind) for name, (kind, values) in VALUES.items()})


WRITERS = {
    "pyarrow.parquet": lambda table, path: pyarrow.parquet.write_table(table, path, row_group_size=2),
    "pyarrow.feather": lambda table, path: pyarrow.feather.write_feather(table, path, compression="lz4", chunksize=2),
    "polars.parquet": lambda table, path: polars.from_arrow(table).write_parquet(path),
    "polars.arrow": lambda table, path: polars.from_arrow(table).write_ipc(path, compression="zstd"),
    "polars.arrows": lambda table, path: polars.from_arrow(table).write_ipc_stream(path),
    "duckdb.parquet": lambda table, path: duckdb.from_arrow(table).write_parquet(path),
}

if sys.argv[1] == "write":
    for number, (path, write) in enumerate(WRITERS.items()):
        write(rows(3 * number), path)
    print(*WRITERS)
else:
    expected = pa.concat_tables(rows(3 * number) for number in range(len(WRITERS)))
    assert pyarrow.parquet.read_table("out.parquet").schema == expected.schema
    assert pyarrow.feather.read_table("out.arrow").schema == expected.schema
    readers = {
        "pandas, Parquet": pa.Table.from_pandas(pandas.read_parquet("out.parquet", dtype_backend="pyarrow")),
        "pandas, Arrow": pa.Table.from_pandas(pandas.read_feather("out.arrow", dtype_backend="pyarrow")),
        "Polars, Parquet": polars.read_parquet("out.parquet").to_arrow(),
        "Polars, Arrow": polars.read_ipc("out.arrow").to_arrow(),
        "DuckDB, Parquet": pa.table(duckdb.read_parquet("out.parquet")),
        "DuckDB, Arrow": pa.table(duckdb.from_arrow(pyarrow.feather.read_table("out.arrow"))),
    }
    for name, table in readers.items():
        assert table.to_pylist() == expected.to_pylist(), (name, table.to_pylist()[:3])
    print(len(readers), "readers agree")
