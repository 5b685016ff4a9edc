/** Deletes rows, and erases values, in the table model. */
import {
  type Batch,
  batchOf,
  type ColumnFilter,
  columnsOf,
  isNullAt,
  reference,
  rowsOf,
  SqlError,
  SqlState,
} from '../../../columnar/index.ts';
import type { Context, ScanContext } from '../../contract/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { planAggregate } from '../aggregate/plan.ts';
import type { AggregateSource } from '../aggregate/source.ts';
import type { Client } from '../rpc/client.ts';
import { SUCCESS } from '../rpc/status.ts';
import { whereClause } from '../sql/conditions.ts';
import { quoteName, quoteText } from '../sql/literals.ts';
import { MAX_OPERANDS } from '../sql/predicates.ts';
import { boundsSql, type Row } from '../sql/time-spans.ts';
import { anyOf, chunksOf, type DeviceSpans, type Devices, type Erasure, type Remover } from '../write/change-target.ts';
import { type Insert, sendInserts, withinLimit } from '../write/inserts.ts';
import { insertSql } from './insert-sql.ts';
import { qualified, type SourceColumn, type SourceSchema, type TableName } from './schema.ts';
import { TableTarget } from './target.ts';

export class TableRemover implements Remover {
  readonly #client: Client;
  readonly #name: TableName;
  readonly #schema: SourceSchema;
  readonly #reader: AggregateSource;

  constructor(client: Client, name: TableName, schema: SourceSchema, reader: AggregateSource) {
    this.#client = client;
    this.#name = name;
    this.#schema = schema;
    this.#reader = reader;
  }

  readonly #column = (name: string): SourceColumn => columnNamed(this.#schema.columns, name);

  /** IoTDB's DELETE tests a tag only for equality or NULL, so a query first finds the values that pass the filters. */
  async devicesFor(filters: readonly ColumnFilter[], context: ScanContext): Promise<Devices> {
    const tags = [...new Set(filters.flatMap(columnsOf))].filter((name) => this.#column(name).category === 'tag');
    if (tags.length === 0) return { tags, devices: [[]] };
    const groups = tags.map((name) => reference(this.#column(name)));
    const plan = planAggregate(this.#reader, { filters, groups, aggregates: [] });
    if (plan === undefined) throw new Error('the table model declined to group by tags');
    const devices = new Map<string, Row>();
    for await (const batch of plan.run(context))
      for (const row of rowsOf(
        groups.map(({ type }) => type),
        batch,
      ))
        devices.set(JSON.stringify(row), row);
    return { tags, devices: [...devices.values()] };
  }

  /**
   * Flushes the database to disk, because IoTDB corrupts a device's data when it deletes rows that are still in memory.
   */
  async prepare(context: Context): Promise<void> {
    if (!this.#schema.faults.has('deletionShiftsValues')) return;
    try {
      await this.#client.list(`FLUSH ${quoteName(this.#name.database)}`, context);
    } catch (error) {
      if (!(error instanceof SqlError && error.code === SqlState.insufficientPrivilege)) throw error;
      throw new SqlError(
        error.code,
        `cannot delete from IoTDB table "${this.#name.table}" without the right to flush`,
        {
          detail: 'IoTDB corrupts other rows when it deletes rows that have not been flushed.',
          hint: 'Grant SYSTEM to the mapped user, or map an administrator for this statement.',
          cause: error,
        },
      );
    }
  }

  async delete(tags: readonly string[], selection: readonly DeviceSpans[], context: Context): Promise<void> {
    await this.prepare(context);
    for (const terms of chunksOf(this.#terms(tags, selection), MAX_OPERANDS))
      await this.#client.list(this.#deleteSql(terms), context);
  }

  async erase(erasures: readonly Erasure[], context: Context): Promise<void> {
    await this.#eraseAttributes(erasures, context);
    const ofFields = erasures.filter(({ columns }) => columns.some(({ category }) => category === 'field'));
    if (ofFields.length > 0) await this.#eraseFields(ofFields, context);
  }

  checkReplacement(rows: Batch, assigned: readonly string[], context: Context): void {
    const { columns, leftOut } = this.#schema;
    const categories = assigned.map((name) => this.#column(name).category);
    const movesRows = categories.includes('time') || categories.includes('tag');
    const erasesField = columns.some(
      ({ name, category }, i) =>
        category === 'field' &&
        assigned.includes(name) &&
        new Uint8Array(rows.length).some((_, row) => isNullAt(rows.vectors[i], row)),
    );
    if (leftOut.length > 0 && (movesRows || erasesField)) {
      throw new SqlError(
        SqlState.featureNotSupported,
        `cannot set NULL or change a key in IoTDB table "${this.#name.table}"`,
        {
          detail: `The rows would have to be written anew, and would lose column "${leftOut[0]}", which tsgate cannot read.`,
          hint: "Delete the rows and insert them again with IoTDB's own client.",
        },
      );
    }
    if (movesRows) return;
    for (const name of assigned.filter((_, i) => categories[i] === 'attribute')) {
      context.warn({
        message: `column "${name}" is an attribute, so its new value applies to every row of each updated device`,
      });
    }
  }

  /** Prints a conjunction for each span of each device. An empty conjunction stands for the whole table. */
  #terms(tags: readonly string[], selection: readonly DeviceSpans[]): string[] {
    const time = this.#schema.columns.find(({ category }) => category === 'time')?.sql ?? 'time';
    const names = tags.map((name) => this.#column(name).sql);
    return selection.flatMap(({ device, spans }) => {
      const tests = names.map((sql, i) =>
        device[i] === null ? `${sql} IS NULL` : `${sql} = ${quoteText(String(device[i]))}`,
      );
      return spans.map((span) => [...tests, ...boundsSql(time, span)].join(' AND '));
    });
  }

  #deleteSql(terms: readonly string[]): string {
    const where = terms.includes('') ? '' : ` WHERE ${terms.map((term) => `(${term})`).join(' OR ')}`;
    return `DELETE FROM ${qualified(this.#name)}${where}`;
  }

  async #eraseAttributes(erasures: readonly Erasure[], context: Context): Promise<void> {
    const { columns: all, faults } = this.#schema;
    const statements = erasures.flatMap(({ row, columns }) => {
      const attributes = columns.filter(({ category }) => category === 'attribute');
      if (attributes.length === 0) return [];
      const device = all.flatMap((column, i) => (column.category === 'tag' ? anyOf(column, [row[i]]) : []));
      const where = whereClause(device, { dialect: 'table', faults, column: this.#column });
      return `UPDATE ${qualified(this.#name)} SET ${attributes.map(({ name }) => `${this.#column(name).sql} = NULL`)}${where}`;
    });
    for (const statement of new Set(statements)) await this.#client.list(statement, context);
  }

  /**
   * IoTDB cannot delete one field of a row, so the rows are deleted and inserted again. Both statements travel in one
   * request, which the server completes even if the connection breaks or the gateway dies. The rows are then written once
   * more, because IoTDB does not report a failed INSERT in such a request, and because its SQL cannot hold infinities.
   */
  async #eraseFields(erasures: readonly Erasure[], context: Context): Promise<void> {
    const { columns: all, maxRequestBytes } = this.#schema;
    const columns = all.filter(({ category }) => category !== 'attribute');
    const rows = erasures.map(({ row, columns: erased }) =>
      columns.map((column) => (erased.some(({ name }) => name === column.name) ? null : row[all.indexOf(column)])),
    );
    const target = new TableTarget(this.#client, this.#name, this.#schema, columns);
    const batch = await target.check(
      batchOf(
        columns.map(({ type }) => type),
        rows,
      ),
    );
    await sendInserts(
      target.client,
      withinLimit(batch, maxRequestBytes, (part) => this.#rewrite(columns, part)),
      context,
    );
    try {
      await sendInserts(target.client, target.inserts(batch), context);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      throw new SqlError(error.code, error.message, {
        detail: `Rows were deleted and inserted again, and IoTDB did not confirm the insertion. It was: ${insertSql(this.#name, columns, batch)}`,
        hint: 'If those rows are missing, run that statement in IoTDB.',
        cause: error,
      });
    }
  }

  #rewrite(columns: readonly SourceColumn[], batch: Batch): Insert {
    const time = columns.findIndex(({ category }) => category === 'time');
    const tags = columns.filter(({ category }) => category === 'tag');
    const selection = rowsOf(
      columns.map(({ type }) => type),
      batch,
    ).map((row) => ({
      device: tags.map((tag) => row[columns.indexOf(tag)]),
      spans: [{ start: row[time] as bigint, end: row[time] as bigint }],
    }));
    const terms = this.#terms(
      tags.map(({ name }) => name),
      selection,
    );
    const statements = [this.#deleteSql(terms), insertSql(this.#name, columns, batch)];
    let isSent = false;
    return {
      rowCount: batch.length,
      bytes: Buffer.byteLength(statements.join()),
      async send(session) {
        // This request, which deletes rows and inserts them again, is sent only once, and a retry just reports success.
        // Sending it again after a lost connection could delete rows that are still in IoTDB's memory, which corrupts
        // data. The caller reads the rows back afterwards, and so notices if the first attempt never arrived.
        if (isSent) return { code: SUCCESS };
        isSent = true;
        return session.call('executeBatchStatement', { sessionId: session.sessionId, statements });
      },
    };
  }
}
