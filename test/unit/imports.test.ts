/** The import rules of docs/architecture.md. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CONTRACT = 'connectors/contract';

test.each([
  [
    'server/protocol',
    [
      'server/sql',
      'server/dialect',
      'server/optimizer',
      'server/session',
      'server/text-file.ts',
      'catalog',
      'columnar',
      CONTRACT,
    ],
  ],
  ['server/sql', []],
  ['server/dialect', ['server/sql', 'catalog']],
  ['server/optimizer', ['server/sql', 'catalog', 'columnar']],
  ['server/fdw', ['server/protocol/wire', 'server/session', 'catalog', 'columnar', CONTRACT]],
  ['server/session', ['columnar', CONTRACT]],
  ['server/protocol/wire', []],
  ['catalog', ['columnar', CONTRACT]],
  ['connectors', ['columnar']],
  [CONTRACT, ['columnar']],
  ['columnar', []],
])('%s imports only %j', (folder, allowed) => {
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const imports = files.flatMap((name) => {
    const path = join(ROOT, folder, name);
    const found = [...readFileSync(path, 'utf8').matchAll(/(?:from |import\()'(\.[^']*)'/g)];
    return found.map(([, target]) => ({ name, target: relative(ROOT, join(dirname(path), target)) }));
  });
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter(({ target }) => ![folder, ...allowed].some((start) => target.startsWith(start)))).toEqual([]);
});
