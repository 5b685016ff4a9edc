import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { answerFault, pushdownFault } from '../suite/compare.ts';
import { suiteData } from '../suite/data.ts';
import { writeRows } from '../suite/tsfiles.ts';
import { type Statement, Twins } from '../suite/twins.ts';

/** A gateway for a file's tests, with the suite's rows in a TsFile and in a heap table. */
export function useTwins() {
  const setting = {
    root: temporaryFolder(),
    gateway: undefined as unknown as TestGateway,
    /** Each pair has schemas of its own, and may be changed freely. */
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

/** Runs a statement on both, expects the same outcome, and gives it with the scans. */
export async function same(twins: Twins, sql: string, more: Omit<Statement, 'sql'> = {}) {
  await twins.scans();
  const { got, want, scans } = await twins.run({ sql, ...more });
  expect(answerFault(sql, got, want), sql).toBeUndefined();
  return { ...got, scans };
}

/** The same, for a statement that must succeed and that the source must aggregate. */
export async function grouped(twins: Twins, sql: string, more: Omit<Statement, 'sql'> = {}) {
  const outcome = await same(twins, sql, more);
  expect(outcome.error, sql).toBeUndefined();
  expect(outcome.scans.length, sql).toBeGreaterThan(0);
  expect(pushdownFault({ kind: 'groups', times: 0, plus: 1000 }, 0, outcome.scans, false), sql).toBeUndefined();
  return outcome;
}
