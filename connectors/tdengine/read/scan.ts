import { type Batch, type ColumnLimitClause, columnsOf, compileFilter, keepRows } from '../../../columnar/index.ts';
import type { ColumnScanRequest, ScanPlan } from '../../contract/index.ts';
import type { Caller, Client } from '../client/client.ts';
import { whereOf } from '../sql/where.ts';
import {
  canScanBackwards,
  changedMeanwhile,
  columnIn,
  isPerTable,
  type StoredColumn,
  type StoredTable,
} from '../stored-table.ts';
import { constantIfUniform } from './constant-tags.ts';
import { estimateRows } from './estimate.ts';

/** The types that TDengine sorts as PostgreSQL does. Floats are missing, as TDengine compares them with a tolerance. */
const SORTABLE = ['boolean', 'int16', 'int32', 'int64', 'timestamp', 'text'];

function orderAndLimitSql({ order, offset, limit }: ColumnLimitClause, storedTable: StoredTable): string | undefined {
  if (!order.every(({ expression }) => SORTABLE.includes(expression.type))) return undefined;
  // TDengine sizes its sort by OFFSET + LIMIT, so that sum must fit in 32 bits.
  if (offset + limit >= 2 ** 31) return undefined;
  const keys = order.map(({ expression, descending, nullsFirst }) => {
    const { sql, category } = columnIn(storedTable, expression.name);
    const key = descending && category === 'time' && !canScanBackwards(storedTable) ? `CAST(${sql} AS BIGINT)` : sql;
    return `${key} ${descending ? 'DESC' : 'ASC'} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  });
  return `${keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : ''} LIMIT ${limit}${offset > 0 ? ` OFFSET ${offset}` : ''}`;
}

export interface StoredScan extends ScanPlan {
  run(caller: Caller): AsyncIterable<Batch>;
}

export function planScan(client: Client, storedTable: StoredTable, request: ColumnScanRequest): StoredScan {
  const { clause, residual } = whereOf(request.filters, storedTable);
  const names = new Set([...request.columns, ...residual.flatMap(columnsOf)]);
  const columns: StoredColumn[] = [...names].map((name) => columnIn(storedTable, name));
  // Also select the time if only tags are wanted, or some releases would return just one row per child table.
  if (columns.length === 0 || (storedTable.faults.has('tagsOnlyScan') && columns.every(isPerTable)))
    columns.push(storedTable.time);
  const limitClause =
    request.limitClause && residual.length === 0 ? orderAndLimitSql(request.limitClause, storedTable) : undefined;
  const rows = estimateRows(request.filters);
  return {
    limited: limitClause !== undefined,
    estimatedRows: limitClause === undefined ? rows : Math.min(rows, request.limitClause?.limit ?? rows),
    async *run(caller) {
      if (clause === undefined) return;
      const sql = `SELECT ${columns.map((column) => column.sql).join(', ')} FROM ${storedTable.sql}${clause}${limitClause ?? ''}`;
      const types = columns.map(({ name, source }) => ({ name, type: source.type }));
      const match = residual.length > 0 && compileFilter({ kind: 'and', operands: residual }, types);
      const blocks = client.query(sql, `read ${storedTable.label}`, caller, ({ fields, precision }) => {
        const same = columns.every(({ source }, i) => source === fields[i]?.source);
        if (!same || precision !== storedTable.schema.precision) throw changedMeanwhile(storedTable.label);
      });
      for await (const block of blocks) {
        const { length } = block;
        const vectors = request.columns.map((_, i) =>
          isPerTable(columns[i]) ? constantIfUniform(block.vectors[i], types[i].type, length) : block.vectors[i],
        );
        const wanted = { length, vectors };
        const batch = match ? keepRows(wanted, match(block)) : wanted;
        if (batch.length > 0) yield batch;
      }
    },
  };
}
