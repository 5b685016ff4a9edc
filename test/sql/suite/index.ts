/**
 * The suite that every connector runs. Each statement must give the same result as on a heap copy, and must be pushed
 * down.
 */

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CAPABILITIES, type Capability } from './capabilities.ts';
import { type Case, readCases } from './cases.ts';
import { answerFault, pushdownFault } from './compare.ts';
import { type DataFeature, type SuiteData, suiteData } from './data.ts';
import { generateCase } from './generator/index.ts';
import { generateWideCase } from './generator/wide.ts';
import { type Mapping, TablePair } from './table-pair.ts';

export { FIELDS, type Row, type Step, type SuiteData, TAGS } from './data.ts';
export { insertRows } from './insert.ts';
export { writeHistory, writeRows } from './tsfiles.ts';

export interface Subject {
  /** What the source cannot store. */
  lacks?: DataFeature[];
  /** The capabilities that the connector lacks, each with the reason. Answers that need them must still be right. */
  declines?: Partial<Record<Capability, string>>;
  /** Set to false to run only the random queries, when a similar source already runs the written cases. */
  cases?: boolean;
  /** How many random queries to run. TSGATE_SUITE_QUERIES overrides it, and TSGATE_SUITE_SEED is the first one's seed. */
  queries?: number;
  /**
   * Stores `data.history`, or just `data.rows`, in the source with millisecond precision, and says how to map the
   * table.
   */
  setUp(data: SuiteData): Promise<Mapping & { stop?(): Promise<unknown> }>;
}

const QUERIES_IN_A_TEST = 50;

export function connectorSuite(name: string, subject: Subject): void {
  describe(`the connector suite on ${name}`, () => {
    let pair: TablePair;
    let stop: (() => Promise<unknown>) | undefined;
    beforeAll(async () => {
      const data = suiteData(subject.lacks);
      const mapping = await subject.setUp(data);
      stop = () => mapping.stop?.();
      pair = await TablePair.open(mapping, data.rows);
    });
    afterAll(async () => {
      await pair?.close();
      await stop?.();
    });

    const isDeclined = ({ needs = [] }: Case) => needs.some((capability) => subject.declines?.[capability]);
    const check = async (given: Case) => {
      const lacksTags = given.pushed?.byTags && subject.declines?.distinctTags;
      const fault = await faultOf(lacksTags ? { ...given, pushed: undefined } : given, pair, isDeclined(given));
      const parameters = given.parameters ? ` with ${JSON.stringify(given.parameters)}` : '';
      return fault && `${given.name}, in ${given.zone}${parameters}\n${given.sql}\n${fault}\n`;
    };
    for (const [capability, probe] of Object.entries(CAPABILITIES)) {
      const reason = subject.declines?.[capability];
      test(reason ? `declines ${capability}: ${reason}` : `has ${capability}`, async () => {
        const { got, want, scans } = await pair.run(probe);
        expect(want.error).toBeUndefined();
        expect(answerFault(probe.sql, got, want)).toBeUndefined();
        expect(scans.length).toBeGreaterThan(0);
        expect(pushdownFault(probe.pushed, want.rows.length, scans, true)).toBeUndefined();
        const fault = pushdownFault(probe.pushed, want.rows.length, scans, false);
        if (reason) expect(fault).toMatch(/^the source did not aggregate/);
        else expect(fault).toBeUndefined();
      });
    }
    test('the declined capabilities leave most random queries checked for pushdown', () => {
      const pushed = Array.from({ length: 500 }, (_, seed) => generateCase(seed)).filter(({ pushed }) => pushed);
      expect(pushed.filter(isDeclined).length).toBeLessThan(pushed.length / 2);
    });
    for (const given of subject.cases === false ? [] : readCases()) {
      test(given.name, async () => expect(await check(given)).toBeUndefined());
    }
    const first = Number(process.env.TSGATE_SUITE_SEED ?? 1);
    const end = first + Number(process.env.TSGATE_SUITE_QUERIES ?? subject.queries ?? 100);
    for (let from = first; from < end; from += QUERIES_IN_A_TEST) {
      test(`random queries from seed ${from}`, { timeout: 300_000 }, async () => {
        const faults = [];
        for (let seed = from; seed < Math.min(from + QUERIES_IN_A_TEST, end); seed++) {
          faults.push((await check(generateCase(seed))) ?? []);
          if (seed % 2 === 0) faults.push((await check(generateWideCase(seed))) ?? []);
        }
        if (faults.flat().length > 0) expect.fail(faults.flat().join('\n'));
      });
    }
  });
}

async function faultOf(given: Case, pair: TablePair, declined: boolean): Promise<string | undefined> {
  const { got, want, scans } = await pair.run(given);
  const kind = want.error ? 'error' : want.rows.length > 0 ? undefined : 'empty';
  if (kind !== given.answer && !(given.answer === 'any' && !want.error)) {
    return `the case is mistaken: the heap copy gives ${want.error?.message ?? `${want.rows.length} rows`}`;
  }
  return (
    answerFault(given.sql, got, want) ??
    (given.pushed && pushdownFault(given.pushed, want.rows.length, scans, declined))
  );
}
