import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { ColumnTable } from '../../contract/index.ts';
import type { Client } from '../client/client.ts';
import { isTimeBound } from '../sql/where.ts';
import type { StoredTable } from '../stored-table.ts';
import { planScan } from './scan.ts';

/**
 * A virtual table, which joins columns of other tables by time. TDengine returns a row only where one of the selected
 * columns' tables has one, and gets other conditions wrong (the fault `virtualTableRows`). So every scan selects all
 * columns within a time range, and the gateway does the rest.
 */
export function virtualTable(client: Client, storedTable: StoredTable): ColumnTable {
  const all = storedTable.columns.map(({ name }) => name);
  return {
    schema: storedTable.schema,
    classify: (filter) => (isTimeBound(filter, storedTable) ? 'exact' : 'unsupported'),
    aggregate: () => undefined,
    scan({ columns, filters }) {
      const plan = planScan(client, storedTable, { columns: all, filters });
      const positions = columns.map((name) => all.indexOf(name));
      return {
        ...plan,
        async *run(context) {
          for await (const { length, vectors } of plan.run(context)) {
            yield { length, vectors: positions.map((position) => vectors[position]) };
          }
        },
      };
    },
    async writeTarget() {
      throw new SqlError(SqlState.wrongObjectType, `cannot write to ${storedTable.label}: it is a virtual table`, {
        hint: 'Write to the tables that its columns come from.',
      });
    },
  };
}
