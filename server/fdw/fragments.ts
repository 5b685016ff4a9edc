/** Parses and plans a fragment, either to answer EXPLAIN with a cost or to start a cursor. */

import { type Batch, batchOf, runSteps, SqlError, SqlState } from '../../columnar/index.ts';
import type { Context } from '../../connectors/contract/index.ts';
import type { ClientStatement, Session } from '../session/index.ts';
import { addressedCost, runAddressed, usesCtid } from './change/addressed-scan.ts';
import { joinRefused } from './change/change-statement.ts';
import type { Cursor } from './cursor.ts';
import { type Probe, parseDescriptor, type TableDescriptor } from './descriptors.ts';
import { textColumns } from './evaluator/evaluator.ts';
import { readSelect, type Select, tableAt } from './fragment/select.ts';
import { type Tokens, tokenize, tokenizeInSteps } from './fragment/tokens.ts';
import { absorbLargeConditions, separateLargeConditions } from './large-conditions/index.ts';
import type { MappedTable } from './mapping/mapped-table.ts';
import { answerProbe } from './mapping/probe.ts';
import { type Sources, sourceName } from './mapping/sources.ts';
import { warnOfLostNanoseconds } from './output/nanoseconds.ts';
import { PROHIBITIVE } from './plan/costs.ts';
import { tablesIn } from './plan/fallback-plan.ts';
import type { Cost, Planned } from './plan/planned.ts';
import { plan } from './plan/planner.ts';
import type { Services } from './services.ts';
import type { Transaction } from './transaction.ts';

function probeIn({ table }: Select): Probe | undefined {
  const text = table?.includes("'probe'") ? parseDescriptor<TableDescriptor>(table).options.probe : undefined;
  return text === undefined ? undefined : JSON.parse(text);
}

/**
 * True if the fragment is a write marker: a scan of `tsgate.write_marker`. Its only condition carries a constant that
 * describes the writing statement.
 */
function isMarker({ table }: Select): boolean {
  return table?.includes("'marker'") === true && parseDescriptor<TableDescriptor>(table).options.marker !== undefined;
}

function firstString(tokens: Tokens): string | undefined {
  return tokens
    .map((token) => (token.kind === 'group' ? firstString(token.items) : token.kind === 'string' ? token.text : null))
    .find((text) => typeof text === 'string');
}

export class Fragments {
  readonly #services: Services;
  readonly #sources: Sources;
  readonly #session: Session;
  readonly #transaction: Transaction;

  constructor(services: Services, sources: Sources, session: Session, transaction: Transaction) {
    this.#services = services;
    this.#sources = sources;
    this.#session = session;
    this.#transaction = transaction;
  }

  async cost(sql: string, statement: ClientStatement | undefined, context: Context): Promise<Cost> {
    const select = separateLargeConditions(readSelect(await runSteps(tokenizeInSteps(sql), context.signal))).rest;
    if (select.table === undefined) return PROHIBITIVE;
    if (probeIn(select) !== undefined || isMarker(select)) return { rows: 1, startup: 1, total: 1 };
    // Warnings are suppressed while a cost is estimated. The scan opens the table again, and raises the same warnings
    // then.
    const silent = { ...context, warn() {} };
    const table = this.#sources.recent(select.table) ?? (await this.#sources.open(select.table, silent));
    // Only planning happens during DECLARE. The scan starts at a later FETCH or COMMIT.
    if (table.table.consuming && (await statement?.text.holdsCursor())) {
      throw new SqlError(
        SqlState.featureNotSupported,
        `cannot read a ${table.table.noun ?? 'consuming table'} in a cursor WITH HOLD`,
        {
          detail: 'At COMMIT such a cursor would consume all the rows, fetched or not.',
          hint: 'Declare the cursor without HOLD, and fetch its rows before COMMIT.',
        },
      );
    }
    try {
      if (usesCtid(select, table)) return addressedCost(select, table);
      return (await this.#plan(select, new Map([[select.table, table]]), statement)).cost();
    } catch (error) {
      // The cached table may be out of date, so an error counts only if a freshly opened table gives it too.
      if (!(error instanceof SqlError)) throw error;
      const fresh = await this.#sources.open(select.table, silent);
      if (usesCtid(select, fresh)) return addressedCost(select, fresh);
      return (await this.#plan(select, new Map([[select.table, fresh]]), statement)).cost();
    }
  }

  async declare(name: string, sql: string, parameters: readonly (string | null)[], cursor: Cursor): Promise<void> {
    const select = readSelect(await runSteps(tokenizeInSteps(sql, parameters), cursor.signal));
    const { context, statement } = cursor;
    if (isMarker(select)) {
      const note = firstString(select.conditions.flat());
      if (note !== undefined) this.#transaction.mark(JSON.parse(note), name, statement);
      cursor.start(sql, { columns: textColumns(1), batches: only(batchOf(['text'], [])) }, false);
      return;
    }
    const probe = probeIn(select);
    if (probe !== undefined) {
      // A probe must see the source's current state, so it does not use the snapshot that the transaction's scans
      // share.
      const now = { ...context, snapshot: undefined };
      if (probe.kind === 'columns' && !this.#services.readOnly) await this.#sources.createIfAsked(probe.table, now);
      const answer = JSON.stringify(await answerProbe(probe, this.#sources, now));
      cursor.start(sql, { columns: textColumns(1), batches: only(batchOf(['text'], [[answer]])) }, false);
      return;
    }
    const tables = new Map<string, MappedTable>();
    for (const text of select.table === undefined ? tablesIn(select.tokens) : [select.table]) {
      let stored = await this.#sources.open(text, context);
      // A scan that feeds an UPDATE must read every stored column, because the whole rows are written again.
      if (stored.table.hasPartialSchema && usesCtid(select, stored)) {
        stored = await this.#sources.open(text, { ...context, changing: true });
      }
      const seen = await this.#transaction.writes.overlay(stored, name, context);
      if (seen === stored) this.#warnOfAbsence(stored);
      if (seen.table.consuming) {
        cursor.noun = seen.table.noun ?? 'table';
        this.#transaction.markConsuming(name, text, cursor.noun);
      }
      tables.set(text, seen);
    }
    const addressed = [...tables].find(([, mapped]) => usesCtid(select, mapped));
    if (addressed !== undefined) {
      if (select.table === undefined) throw joinRefused();
      cursor.start(sql, runAddressed(select, addressed[1], this.#transaction.writes.log, statement, cursor), false);
      return;
    }
    const consuming = [...tables.values()].some(({ table }) => table.consuming);
    if (consuming && select.table !== undefined && select.limit.length === 0) {
      const { name: table } = parseDescriptor<TableDescriptor>(select.table);
      cursor.readsWhole = (await statement?.usesAllRowsOf(table)) ?? false;
    }
    const rest =
      statement?.settings.pushdown === false ? select : await absorbLargeConditions(select, tables, cursor.signal);
    const result = (await this.#plan(rest, tables, statement)).run(cursor);
    cursor.start(sql, await warnOfLostNanoseconds(result, context), consuming);
  }

  /** Estimates a table's size in pages, which ANALYZE asks for before it reads every row through an ordinary cursor. */
  async pages(relation: string, context: Context): Promise<number> {
    const text = tableAt(tokenize(relation), 0) ?? '';
    const { table, descriptor } = await this.#sources.open(text, context);
    if (!table.consuming) return Math.ceil(table.scan({ columns: [], filters: [] }).estimatedRows / 100);
    throw new SqlError(
      SqlState.featureNotSupported,
      `cannot analyze ${table.noun ?? 'consuming'} table "${descriptor.name}"`,
      {
        detail: 'Reading its rows would use them up.',
      },
    );
  }

  async #plan(
    select: Select,
    tables: ReadonlyMap<string, MappedTable>,
    statement: ClientStatement | undefined,
  ): Promise<Planned> {
    const aggregateNames = await this.#services.evaluator.aggregateNames();
    return plan(select, tables, { pushdown: statement?.settings.pushdown ?? true, aggregateNames });
  }

  #warnOfAbsence(mapped: MappedTable): void {
    const { descriptor, table } = mapped;
    if (table.exists === false) {
      this.#session.warn({
        message: `${sourceName(descriptor)} does not exist yet`,
        hint: 'The first INSERT creates it.',
      });
    } else if (table.missingColumns === 'null') {
      const absent = descriptor.columns.filter(([name]) => !mapped.hasSource(name)).map(([name]) => `"${name}"`);
      if (absent.length === 0) return;
      this.#session.warn({
        message: `the source of table "${descriptor.name}" has no column ${absent.slice(0, 10).join(', ')}`,
        detail: 'Such a column reads as NULL.',
      });
    }
  }
}

async function* only(batch: Batch): AsyncGenerator<Batch> {
  yield batch;
}
