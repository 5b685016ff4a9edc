from datetime import timezone

from odbc import connect
from scenario import added, report, since

# ODBC has no timestamp with time zone, so the driver reads and writes such values in the session's time zone.
connection = connect("UseDeclareFetch=1;Fetch=1;ConnSettings=SET TIME ZONE 'UTC'")
cursor = connection.cursor()
tables = [table.table_name for table in cursor.tables(schema="public").fetchall()]
columns = [column.column_name for column in cursor.columns(schema="public", table="meters").fetchall()]

cursor.execute("SELECT * FROM meters WHERE time >= ? ORDER BY time", since)
rows = [dict(zip(columns, row), time=row.time.replace(tzinfo=timezone.utc)) for row in cursor.fetchall()]
cursor.executemany("INSERT INTO meters VALUES (?, ?, ?, ?, ?, ?, ?)", [list(row.values()) for row in added])
connection.commit()
connection.close()
report(tables=tables, columns=columns, rows=rows)
