import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { answerFault, pushdownFault } from '../suite/compare.ts';
import { suiteData } from '../suite/data.ts';
import { writeRows } from '../suite/tsfiles.ts';
import { type Statement, Twins } from '../suite/twins.ts';

/** Starts one gateway for the tests of a file, and stores the suite's rows both in a TsFile and in a heap table. */
export function useTwins() {
  const setting = {
    root: temporaryFolder(),
    gateway: undefined as unknown as TestGateway,
    /** Opens a foreign table and its heap copy in new schemas, which the test may change freely. */
    async open(): Promise<Twins> {
      const options = { path: join(setting.root, 'meters.tsfile') };
      opened.push(await Twins.open({ connection: setting.gateway.login, server: 'tsfile', options }, rows));
      return opened[opened.length - 1];
    },
  };
  const { rows } = suiteData();
  const opened: Twins[] = [];
  beforeAll(async () => {
    await writeRows(join(setting.root, 'meters.tsfile'), rows);
    setting.gateway = await startTestGateway({ allow: setting.root });
  });
  afterAll(async () => {
    await Promise.all(opened.map((twins) => twins.close()));
    await setting.gateway?.stop();
  });
  return setting;
}

/**
 * Runs a statement on the foreign table and on its heap copy, expects equal outcomes, and returns the outcome and the
 * scans.
 */
export async function same(twins: Twins, sql: string, more: Omit<Statement, 'sql'> = {}) {
  await twins.scans();
  const { got, want, scans } = await twins.run({ sql, ...more });
  expect(answerFault(sql, got, want), sql).toBeUndefined();
  return { ...got, scans };
}

/** Like `same`, and also expects that the statement succeeds and that the source does the aggregation. */
export async function grouped(twins: Twins, sql: string, more: Omit<Statement, 'sql'> = {}) {
  const outcome = await same(twins, sql, more);
  expect(outcome.error, sql).toBeUndefined();
  expect(outcome.scans.length, sql).toBeGreaterThan(0);
  expect(pushdownFault({ kind: 'groups', times: 0, plus: 1000 }, 0, outcome.scans, false), sql).toBeUndefined();
  return outcome;
}
