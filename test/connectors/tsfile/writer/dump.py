"""Prints rows as JSON through the official Python reader: dump.py FILE for its table, or FILE DEVICE MEASUREMENT..."""

import json
import sys

from tsfile import TsFileReader

EARLIEST, LATEST = -(2**63), 2**63 - 1


def show(value):
    if value is None:
        return None
    if isinstance(value, bool):
        return "t" if value else "f"
    if isinstance(value, bytes):
        return "\\x" + value.hex()
    return json.dumps(value) if isinstance(value, float) else str(value)


with TsFileReader(sys.argv[1]) as reader:
    if len(sys.argv) > 2:
        columns = sys.argv[3:]
        result = reader.query_timeseries(sys.argv[2], columns, EARLIEST, LATEST)
    else:
        ((name, schema),) = reader.get_all_table_schemas().items()
        columns = schema.get_column_names()
        result = reader.query_table(name, columns, EARLIEST, LATEST)
    rows = []
    while result.next():
        rows.append([show(result.get_value_by_index(i + 1)) for i in range(len(columns) + 1)])
    json.dump(rows, sys.stdout)
