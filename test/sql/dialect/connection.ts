import type pg from 'pg';
import { AS_TEXT, isOfInterest } from '../../support/gateway.ts';

export const WIDE = 'org.apache.iotdb.spark.tsfile';
export const DELTA = 'cn.edu.tsinghua.tsfile';
export const IOTDB = 'org.apache.iotdb.spark.table.db.IoTDBTableProvider';

/** A connection that returns results as text, like psql. In its SQL, `~/` stands for the test's folder. */
export class Connection {
  readonly notices: string[] = [];

  constructor(
    readonly client: pg.Client,
    readonly folder = '',
  ) {
    client.on('notice', (notice) => isOfInterest(notice) && this.notices.push(notice.message));
  }

  /** Returns the result of each statement in the SQL. If `values` is given, the extended protocol is used. */
  async run(sql: string, values?: unknown[]) {
    const text = sql.replaceAll('~/', `${this.folder}/`);
    const queryMode = values && 'extended';
    return [await this.client.query({ text, values, queryMode, rowMode: 'array', types: AS_TEXT })].flat();
  }

  async rows(sql: string, values?: unknown[]) {
    return (await this.run(sql, values)).at(-1).rows.map((row) => row.join('|'));
  }

  async tags(sql: string, values?: unknown[]) {
    return (await this.run(sql, values)).map(({ command, rowCount }) => `${command} ${rowCount ?? ''}`.trim());
  }

  async columns(relation: string) {
    const sql = `SELECT attname || ' ' || atttypid::regtype FROM pg_attribute
      WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;
    return (await this.rows(sql, [relation])).join(', ');
  }
}
