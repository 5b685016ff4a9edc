import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { sharedPath } from '../../../support/shared.ts';
import { casesIn } from './cases.ts';
import { FUZZ_TIMEOUT, fuzz, readFully } from './fuzzing.ts';

vi.setConfig({ testTimeout: FUZZ_TIMEOUT });

// These cases cover the format versions and writers that the project's own fixtures lack.
const cases = casesIn(sharedPath('tsfile/files')).filter(({ name }) =>
  /^(old-|seed-|unsealed-|python-nulls|v3-from|float-overflow|time-encoding-aligned|deep-index-table)/.test(name),
);

test.each(cases)('mutants of $name', async ({ paths }) => {
  expect(await fuzz(readFileSync(paths[0]), 40, readFully)).toBeGreaterThan(0.1);
});
