/** Runs before each test file. */
import { afterAll, afterEach, expect } from 'vitest';
import { optimizerFaults } from './gateway.ts';

// A bug in the optimizer costs only pushdown and leaves the answer right, so no other assertion need notice it.
for (const hook of [afterEach, afterAll]) {
  hook(() => expect(optimizerFaults.splice(0), 'a gateway logged a fault in the optimizer').toEqual([]));
}
