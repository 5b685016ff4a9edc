import { type Batch, type ColumnLimitClause, columnsOf, compileFilter, keepRows } from '../../../columnar/index.ts';
import type { ColumnScanRequest, ScanPlan } from '../../contract/index.ts';
import {
  canScanBackwards,
  changedMeanwhile,
  columnIn,
  isPerTable,
  type Layout,
  type StoredColumn,
} from '../catalog/layout.ts';
import type { Caller, Client } from '../client/client.ts';
import { whereOf } from '../sql/where.ts';
import { constantIfUniform } from './constant-tags.ts';
import { estimateRows } from './estimate.ts';

/** TDengine sorts floats with a tolerance, so they are not among these. */
const SORTABLE = ['boolean', 'int16', 'int32', 'int64', 'timestamp', 'text'];

function orderAndLimitSql({ order, offset, limit }: ColumnLimitClause, layout: Layout): string | undefined {
  if (!order.every(({ expression }) => SORTABLE.includes(expression.type))) return undefined;
  // TDengine adds the two, and sizes its sort by their sum.
  if (offset + limit >= 2 ** 31) return undefined;
  const keys = order.map(({ expression, descending, nullsFirst }) => {
    const { sql, category } = columnIn(layout, expression.name);
    const key = descending && category === 'time' && !canScanBackwards(layout) ? `CAST(${sql} AS BIGINT)` : sql;
    return `${key} ${descending ? 'DESC' : 'ASC'} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  });
  return `${keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : ''} LIMIT ${limit}${offset > 0 ? ` OFFSET ${offset}` : ''}`;
}

export interface StoredScan extends ScanPlan {
  run(caller: Caller): AsyncIterable<Batch>;
}

export function planScan(client: Client, layout: Layout, request: ColumnScanRequest): StoredScan {
  const { clause, residual } = whereOf(request.filters, layout);
  const names = new Set([...request.columns, ...residual.flatMap(columnsOf)]);
  const columns: StoredColumn[] = [...names].map((name) => columnIn(layout, name));
  // Asked for tags alone, some releases give a row for each child table.
  if (columns.every(isPerTable)) columns.push(layout.time);
  const limitClause =
    request.limitClause && residual.length === 0 ? orderAndLimitSql(request.limitClause, layout) : undefined;
  const rows = estimateRows(request.filters);
  return {
    limited: limitClause !== undefined,
    estimatedRows: limitClause === undefined ? rows : Math.min(rows, request.limitClause?.limit ?? rows),
    async *run(caller) {
      if (clause === undefined) return;
      const sql = `SELECT ${columns.map((column) => column.sql).join(', ')} FROM ${layout.sql}${clause}${limitClause ?? ''}`;
      const types = columns.map(({ name, source }) => ({ name, type: source.type }));
      const match = residual.length > 0 && compileFilter({ kind: 'and', operands: residual }, types);
      const blocks = client.query(sql, `read ${layout.label}`, caller, ({ fields, precision }) => {
        const same = columns.every(({ source }, i) => source === fields[i]?.source);
        if (!same || precision !== layout.schema.precision) throw changedMeanwhile(layout.label);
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
