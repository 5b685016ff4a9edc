/**
 * Writes rows as INSERT statements, for tables that cannot take tablets (IoTDB's binary insert requests). IoTDB parses
 * a tablet's table name as a tree path. If the name is not a valid path, the rows are refused or misplaced: rows for
 * "my-table" end up in a new table "root.ble".
 */

import { type Batch, type DataType, rowsOf, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { Faults } from '../faults.ts';
import { dateText, literal } from '../sql/literals.ts';
import { isFloat } from '../types.ts';
import type { Insert } from '../write/inserts.ts';
import { qualified, type SourceColumn, type TableName } from './schema.ts';

export const ROWS_PER_STATEMENT = 500;

export function takesTablets(table: string, faults: Faults): boolean {
  return !faults.has('tabletTableName') || /^(?!(time|timestamp|root)$|\d)[\w\u2e80-\u9fff]+$/.test(table);
}

/** Rejects infinite floats. IoTDB's SQL has no literal for them, and would store the row without that column. */
export function checkNoInfinity({ table }: TableName, columns: readonly SourceColumn[], batch: Batch): void {
  const floats = columns.flatMap(({ type }, i) => (isFloat(type) ? [i] : []));
  const rows = rowsOf(
    floats.map((i) => columns[i].type),
    { length: batch.length, vectors: floats.map((i) => batch.vectors[i]) },
  );
  if (!rows.some((row) => row.includes(Infinity) || row.includes(-Infinity))) return;
  throw new SqlError(SqlState.numericValueOutOfRange, `cannot write an infinity to IoTDB table "${table}"`, {
    hint: 'IoTDB takes one only for a table whose name is made of ASCII letters, digits and underscores.',
  });
}

/** Prints an INSERT. An infinity, which has no literal, is printed as NULL. */
export function insertSql(name: TableName, columns: readonly SourceColumn[], batch: Batch): string {
  const types = columns.map(({ type }) => type);
  const values = rowsOf(types, batch).map((row) => `(${row.map((value, i) => valueSql(types[i], value))})`);
  return `INSERT INTO ${qualified(name)} (${columns.map(({ sql }) => sql)}) VALUES ${values}`;
}

export function insertStatement(name: TableName, columns: readonly SourceColumn[], batch: Batch): Insert {
  const statement = insertSql(name, columns, batch);
  return {
    rowCount: batch.length,
    bytes: Buffer.byteLength(statement),
    async send(session) {
      const { sessionId, statementId } = session;
      return (await session.call('executeQueryStatementV2', { sessionId, statementId, statement })).status ?? {};
    },
  };
}

function valueSql(type: DataType, value: Value | null): string {
  if (value === null) return 'NULL';
  if (type === 'date') return dateText(Number(value));
  if (Number.isNaN(value)) return "'NaN'";
  return Object.is(value, -0) ? '-0.0' : (literal(type, value) ?? 'NULL');
}
