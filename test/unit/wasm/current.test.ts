import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { compileAll } from '../../../columnar/wasm/build.mjs';

test('the WebAssembly in the repository is what its source compiles to', async () => {
  const made = await compileAll();
  expect(made.size).toBeGreaterThan(0);
  const stale = [...made].filter(([path, text]) => readFileSync(path, 'utf8') !== text).map(([path]) => path);
  expect(stale, 'run "npm run build:wasm"').toEqual([]);
});
