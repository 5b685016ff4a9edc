"""Spark reads one HDFS folder in time slices through two gateways, aggregates it, and writes the result back."""

import math
import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from psycopg.rows import namedtuple_row
from pyspark.sql import SparkSession, functions as F

HERE = Path(__file__).resolve().parent
PASSWORD = secrets.token_hex(16)
SLICES = 12
MOST_BYTES = 1.3


@contextmanager
def gateway():
    """Gives a connection to a new gateway, which has nothing cached."""
    command = ["node", HERE.parents[2] / "dist/server/cli/main.js", "serve", "--port", "0"]
    command += ["--init", HERE / "init.sql", "--allow", os.environ["LAKE"]]
    env = {**os.environ, "TSGATE_PASSWORD": PASSWORD}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = next(found[1] for line in process.stdout if (found := re.search(r"listening on \S+:(\d+)", line)))
            address = f"host=127.0.0.1 port={port} user=tsgate dbname=tsgate options=-cTimeZone=UTC"
            with psycopg.connect(address, password=PASSWORD, autocommit=True, row_factory=namedtuple_row) as connection:
                yield connection
        finally:
            process.terminate()


def scans(connection):
    return connection.execute(
        "SELECT request, rows, bytes FROM tsgate.scans WHERE relation = 'meters' AND rows > 0 ORDER BY id"
    ).fetchall()


def run_spark(ports, first, last):
    spark = (
        SparkSession.builder.master("local[2]")
        .config("spark.driver.extraClassPath", sys.argv[1])
        .config("spark.driver.extraJavaOptions", "-Duser.timezone=UTC")
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.shuffle.partitions", 2)
        .config("spark.ui.enabled", False)
        .config("spark.ui.showConsoleProgress", False)
        .getOrCreate()
    )
    hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
    lake = {
        "url": f"jdbc:postgresql://{hosts}/tsgate?loadBalanceHosts=true&reWriteBatchedInserts=true",
        "user": "tsgate",
        "password": PASSWORD,
    }
    slices = {"partitionColumn": "time", "lowerBound": first, "upperBound": last, "numPartitions": SLICES}
    meters = spark.read.format("jdbc").options(**lake, **slices, dbtable="meters", fetchsize=10_000).load()
    daily = meters.groupBy(F.date_trunc("day", "time").alias("time"), "device").agg(
        F.count("*").alias("readings"), F.avg("voltage").alias("mean_voltage")
    )
    daily.write.format("jdbc").options(**lake, dbtable="daily").mode("append").save()
    spark.stop()


def span(request):
    """The times that a scan asked for, in the files' units: from the first, up to but not including the second."""
    start, end = -math.inf, math.inf
    for operator, bound in re.findall(r"\btime ([<>]=?) (-?\d+)", request):
        if operator.startswith(">"):
            start = int(bound) + (operator == ">")
        else:
            end = int(bound) + (operator == "<=")
    return start, end


def check(holds, complaint):
    if not holds:
        sys.exit(f"FAILED: {complaint}")


def main():
    with ExitStack() as stack:
        alone, *pair = [stack.enter_context(gateway()) for _ in range(3)]
        with alone.cursor().copy("COPY (SELECT time, device, voltage FROM meters) TO STDOUT") as copy:
            for _ in copy:
                pass
        [whole] = scans(alone)
        first, last = alone.execute("SELECT min(time)::timestamp::text, max(time)::timestamp::text FROM meters").fetchone()

        started = time.monotonic()
        run_spark([connection.info.port for connection in pair], first, last)
        seconds = time.monotonic() - started

        shares = [scans(connection) for connection in pair]
        written = alone.execute("SELECT time, device, readings, mean_voltage FROM daily ORDER BY 1, 2").fetchall()
        expected = alone.execute(
            "SELECT date_trunc('day', time), device, count(*), avg(voltage) FROM meters GROUP BY 1, 2 ORDER BY 1, 2"
        ).fetchall()

    slices = [scan for share in shares for scan in share]
    print("| Read by | Scans | Rows | Bytes from HDFS | Of one scan |\n| --- | ---: | ---: | ---: | ---: |")
    for name, group in [("One plain scan", [whole]), *zip(["Gateway 1", "Gateway 2"], shares), ("Both", slices)]:
        rows, size = sum(scan.rows for scan in group), sum(scan.bytes for scan in group)
        print(f"| {name} | {len(group)} | {rows:,} | {size:,} | {size / whole.bytes:.2f} |")

    spans = sorted(span(scan.request) for scan in slices)
    check(len(spans) == SLICES, f"there were {len(spans)} slices")
    check(all(before[1] == after[0] for before, after in zip(spans, spans[1:])), f"slices overlap or leave gaps: {spans}")
    check(sum(scan.rows for scan in slices) == whole.rows, "the slices' rows do not add up to the table's")
    check(all(shares), "one gateway did all the work")
    check(sum(scan.bytes for scan in slices) <= MOST_BYTES * whole.bytes, "the slices read too many bytes")
    same = lambda ours, theirs: ours[:3] == theirs[:3] and math.isclose(ours[3], theirs[3], rel_tol=1e-12)
    check(len(written) == len(expected) and all(map(same, written, expected)), "Spark's result differs from SQL's")
    print(f"\nThe slices are disjoint, and the {len(written):,} rows written back are right. Spark took {seconds:.0f} s.")


main()
