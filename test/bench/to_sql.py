"""Appends rows to the table `meters` with pandas' defaults, and prints the seconds. Usage: to_sql.py ROWS, with PG* set."""

import sys
import time

import numpy
import pandas
import sqlalchemy

n = numpy.arange(int(sys.argv[1]))
frame = pandas.DataFrame(
    {
        "time": pandas.to_datetime(1_700_000_000 + n // 100, unit="s", utc=True),
        "site": [f"site_{i % 10}" for i in n],
        "device": [f"meter_{i % 100}" for i in n],
        "current": n % 977 / 4,
        "voltage": n % 251,
        "phase": n / 7,
        "ok": n % 9 > 0,
    }
)
engine = sqlalchemy.create_engine("postgresql://")
engine.connect().close()
start = time.perf_counter()
frame.to_sql("meters", engine, if_exists="append", index=False)
print(time.perf_counter() - start)
