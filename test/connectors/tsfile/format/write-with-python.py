"""Writes TsFiles with the installed `tsfile` package into the folder given, each with its rows as JSON beside it.

There is a file for each data type, encoding and compression that the package accepts, and for some awkward shapes of
data. The package crashes on some combinations, so each file is written by a child process.
"""

import datetime
import importlib.metadata
import json
import os
import random
import sys

import tsfile
from tsfile import (
    ColumnCategory,
    ColumnSchema,
    Compressor,
    TableSchema,
    Tablet,
    TimeseriesSchema,
    TSDataType,
    TSEncoding,
    TsFileTableWriter,
    TsFileWriter,
)

ROWS, PAGE_ROWS, START = 700, 300, 1_700_000_000_000
CONFIG_NAMES = {"TEXT": "string", "BLOB": "string", "DATE": "int32", "TIMESTAMP": "int64"}


def value_of(kind, rng):
    """Floats are quarters, which the encodings that round to two digits keep exactly."""
    if kind == "BOOLEAN":
        return rng.random() < 0.5
    if kind == "INT32":
        return rng.randrange(-50_000, 50_000)
    if kind in ("INT64", "TIMESTAMP"):
        return rng.randrange(10**14)
    if kind in ("FLOAT", "DOUBLE"):
        return rng.randrange(80, 4000) / 4
    if kind == "DATE":
        return datetime.date(2020, 1, 1) + datetime.timedelta(rng.randrange(2000))
    text = rng.choice(["on", "off", "größer", "x" * 90])
    return text.encode() if kind == "BLOB" else text


def show(value):
    if isinstance(value, bool):
        return "t" if value else "f"
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    return None if value is None else str(value)


def tablet_of(columns, rows):
    tablet = Tablet(list(columns), [TSDataType[kind] for kind in columns.values()], len(rows))
    for i, (time, *values) in enumerate(rows):
        tablet.add_timestamp(i, time)
        for column, value in enumerate(values):
            if value is not None:
                tablet.add_value_by_index(column, i, value)
    return tablet


def write_tree(path, kind, rows, encoding="PLAIN", compression="UNCOMPRESSED"):
    writer = TsFileWriter(path)
    tsfile.set_tsfile_config({"page_writer_max_point_num_": PAGE_ROWS})
    schema = TimeseriesSchema("v", TSDataType[kind], TSEncoding[encoding], Compressor[compression])
    writer.register_timeseries("root.a.b", schema)
    tablet = tablet_of({"v": kind}, rows)
    tablet.set_table_name("root.a.b")
    writer.write_tablet(tablet)
    writer.close()


def write_table(path, kind, rows, encoding=None):
    columns = [ColumnSchema("dev", TSDataType.STRING, ColumnCategory.TAG), ColumnSchema("v", TSDataType[kind])]
    with TsFileTableWriter(path, TableSchema("t", columns)) as writer:
        config = {"page_writer_max_point_num_": PAGE_ROWS}
        if encoding:
            config[f"{CONFIG_NAMES.get(kind, kind.lower())}_encoding_type_"] = TSEncoding[encoding]
        tsfile.set_tsfile_config(config)
        writer.write_table(tablet_of({"dev": "STRING", "v": kind}, [(time, "a", value) for time, value in rows]))


def case(name, write, kind, rows, *codecs):
    path = os.path.join(sys.argv[1], name)
    if os.fork() == 0:
        try:
            write(f"{path}.tsfile", kind, rows, *codecs)
            with open(f"{path}.json", "w") as out:
                json.dump({"type": kind, "rows": [[str(time), show(value)] for time, value in dict(rows).items()]}, out)
        finally:
            os._exit(0)
    os.wait()


def main():
    rng = random.Random(1)
    with open(os.path.join(sys.argv[1], "release"), "w") as out:
        out.write(importlib.metadata.version("tsfile"))

    def rows_of(kind, times=range(ROWS), is_null=lambda i: False):
        return [(START + 1000 * time, None if is_null(i) else value_of(kind, rng)) for i, time in enumerate(times)]

    for kind in TSDataType.__members__:
        if kind in ("VECTOR", "UNKNOWN", "OBJECT"):
            continue
        for encoding in TSEncoding.__members__:
            rows = rows_of(kind)
            case(f"tree-{kind}-{encoding}", write_tree, kind, rows, encoding)
            case(f"table-{kind}-{encoding}", write_table, kind, rows, encoding)
        case(f"table-{kind}-scattered-nulls", write_table, kind, rows_of(kind, is_null=lambda i: i % 7 == 3))
    for compression in Compressor.__members__:
        case(f"tree-{compression}", write_tree, "DOUBLE", rows_of("DOUBLE"), "PLAIN", compression)
    for name, is_null in {
        "trailing": lambda i: i >= 250,
        "leading": lambda i: i < 650,
        "middle": lambda i: 100 <= i < 650,
        "only": lambda i: True,
    }.items():
        case(f"table-{name}-nulls", write_table, "DOUBLE", rows_of("DOUBLE", is_null=is_null))
    for name, times in {
        "late": [0, 1, 4, 2, 3],
        "late-inside": [0, 2, 1, 3],
        "repeated": [0, 1, 1, 2],
        "shuffled": rng.sample(range(ROWS), ROWS),
        "twice": [*range(ROWS), *range(ROWS)],
    }.items():
        case(f"tree-{name}-times", write_tree, "INT32", rows_of("INT32", times))
        case(f"table-{name}-times", write_table, "INT32", rows_of("INT32", times))
    for kind in ("FLOAT", "DOUBLE"):
        rows = rows_of(kind)
        rows[200] = (rows[200][0], 2.0**70)
        rows[420] = (rows[420][0], 2.0**30)
        case(f"tree-{kind}-TS_2DIFF-overflow", write_tree, kind, rows, "TS_2DIFF")


main()
