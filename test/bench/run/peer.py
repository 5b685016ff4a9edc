"""Runs DuckDB or ClickHouse on each request that comes as a line of JSON. Handing the rows over is left out of the time."""
import json
import sys
import time


class DuckDb:
    def __init__(self, _folder):
        import duckdb

        self.connection = duckdb.connect()
        self.connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")

    def run(self, sql):
        gives_rows = sql.startswith(("SELECT", "WITH"))
        self.connection.execute(f"CREATE OR REPLACE TEMP TABLE result AS {sql}" if gives_rows else sql)

    def save(self, _sql, file):
        self.connection.execute("COPY result TO $1 (DELIMITER '\t', HEADER false, NULLSTR '\\N')", [file])


class ClickHouse:
    def __init__(self, folder):
        from chdb import session

        self.session = session.Session(folder)
        self.session.query("CREATE DATABASE IF NOT EXISTS bench")
        self.session.query("USE bench")
        self.session.query("SET allow_suspicious_low_cardinality_types = 1")

    def run(self, sql):
        self.session.query(sql, "Null")

    def save(self, sql, file):
        with open(file, "wb") as output:
            output.write(self.session.query(sql, "TabSeparated").bytes())


peer = {"duckdb": DuckDb, "clickhouse": ClickHouse}[sys.argv[1]](sys.argv[2])
for line in sys.stdin:
    request = json.loads(line)
    try:
        start, start_cpu = time.perf_counter(), time.process_time()
        peer.run(request["sql"])
        reply = {"ms": 1000 * (time.perf_counter() - start), "cpu": 1000 * (time.process_time() - start_cpu)}
        if "answer" in request:
            peer.save(request["sql"], request["answer"])
    except Exception as error:
        reply = {"error": str(error)}
    print(json.dumps(reply), flush=True)
