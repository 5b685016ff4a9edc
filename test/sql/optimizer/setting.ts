import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { answerFault, pushdownFault } from '../suite/compare.ts';
import { suiteData } from '../suite/data.ts';
import { type Statement, TablePair } from '../suite/table-pair.ts';
import { writeRows } from '../suite/tsfiles.ts';

/** Starts one gateway for the tests of a file, and stores the suite's rows both in a TsFile and in a heap table. */
export function useTablePair() {
  const setting = {
    root: temporaryFolder(),
    gateway: undefined as unknown as TestGateway,
    /** Opens a foreign table and its heap copy in new schemas, which the test may change freely. */
    async open(): Promise<TablePair> {
      const options = { path: join(setting.root, 'meters.tsfile') };
      opened.push(await TablePair.open({ connection: setting.gateway.login, server: 'tsfile', options }, rows));
      return opened[opened.length - 1];
    },
  };
  const { rows } = suiteData();
  const opened: TablePair[] = [];
  beforeAll(async () => {
    await writeRows(join(setting.root, 'meters.tsfile'), rows);
    setting.gateway = await startTestGateway({ allow: setting.root });
  });
  afterAll(async () => {
    await Promise.all(opened.map((pair) => pair.close()));
    await setting.gateway?.stop();
  });
  return setting;
}

/**
 * Runs a statement on the foreign table and on its heap copy, expects equal outcomes, and returns the outcome and the
 * scans.
 */
export async function same(pair: TablePair, sql: string, more: Omit<Statement, 'sql'> = {}) {
  await pair.scans();
  const { got, want, scans } = await pair.run({ sql, ...more });
  expect(answerFault(sql, got, want), sql).toBeUndefined();
  return { ...got, scans };
}

/** Like `same`, and also expects that the statement succeeds and that the source does the aggregation. */
export async function grouped(pair: TablePair, sql: string, more: Omit<Statement, 'sql'> = {}) {
  const outcome = await same(pair, sql, more);
  expect(outcome.error, sql).toBeUndefined();
  expect(outcome.scans.length, sql).toBeGreaterThan(0);
  expect(pushdownFault({ kind: 'groups', times: 0, plus: 1000 }, 0, outcome.scans, false), sql).toBeUndefined();
  return outcome;
}
