/** The import rules of docs/architecture.md. An import of types counts like any other. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CONTRACT = 'connectors/contract';

const sources = ['catalog', 'columnar', 'connectors', 'server']
  .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name)))
  .filter((path) => /\.(ts|sql)$/.test(path))
  .map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }));

/** Each relative import, as a pair of paths from the project's root. */
const imports = sources.flatMap(({ path, text }) =>
  [...text.matchAll(/(?:from |import ?\(?)'(\.[^']*?)(?:\.[jt]s)?'/g)].map(([, target]) => [
    path,
    `${join(dirname(path), target)}.ts`,
  ]),
);

const isIn = (path, folder) => path === folder || path.startsWith(`${folder}/`);

/** Finds cycles by a depth-first search, and prints each as `a -> b -> a`. */
function cyclesOf(edges) {
  const cycles = new Set();
  const finished = new Set();
  const visit = (node, trail) => {
    if (trail.includes(node)) cycles.add([...trail.slice(trail.indexOf(node)), node].join(' -> '));
    else if (!finished.has(node)) {
      for (const [from, to] of edges) if (from === node) visit(to, [...trail, node]);
      finished.add(node);
    }
  };
  for (const [from] of edges) visit(from, []);
  return [...cycles];
}

/** Cuts two paths where they diverge: `a/b/x.ts` and `a/c/d/y.ts` give the siblings `a/b` and `a/c`. */
function siblingsOf(paths) {
  const [from, to] = paths.map((path) => path.split('/'));
  const depth = from.findIndex((part, index) => part !== to[index]) + 1;
  return [from, to].map((parts) => parts.slice(0, depth).join('/'));
}

test.each([
  [
    'server/protocol',
    [
      'server/sql',
      'server/dialect',
      'server/optimizer',
      'server/series',
      'server/session',
      'server/text-file.ts',
      'catalog',
      'columnar',
      CONTRACT,
    ],
  ],
  ['server/sql', ['columnar']],
  ['server/dialect', ['server/sql', 'catalog']],
  ['server/optimizer', ['server/sql', 'catalog', 'columnar']],
  ['server/series', ['server/sql', 'server/optimizer']],
  ['server/fdw', ['server/protocol/wire', 'server/session', 'catalog', 'columnar', CONTRACT, 'connectors/common']],
  ['server/session', ['columnar', CONTRACT]],
  ['server/protocol/wire', []],
  ['catalog', ['columnar', CONTRACT]],
  ['connectors', ['columnar']],
  [CONTRACT, ['columnar']],
  ['columnar', []],
])('%s imports only %j', (folder, allowed) => {
  const own = imports.filter(([from]) => isIn(from, folder));
  expect(own.length).toBeGreaterThan(0);
  expect(own.filter(([, to]) => ![folder, ...allowed].some((place) => isIn(to, place)))).toEqual([]);
});

test('the search for cycles finds a cycle between files and a cycle between folders', () => {
  const edges = [
    ['a/x.ts', 'b/y.ts'],
    ['b/y.ts', 'a/z.ts'],
  ];
  expect(cyclesOf(edges)).toEqual([]);
  expect(cyclesOf(edges.map(siblingsOf))).toEqual(['a -> b -> a']);
  expect(cyclesOf([...edges, ['a/z.ts', 'b/y.ts']])).toEqual(['b/y.ts -> a/z.ts -> b/y.ts']);
});

test('no files import each other in a cycle', () => {
  expect(cyclesOf(imports)).toEqual([]);
});

test('no sibling folders import each other in a cycle', () => {
  const betweenFolders = imports.map(siblingsOf).filter((pair) => !pair.some((path) => path.endsWith('.ts')));
  expect(cyclesOf(betweenFolders)).toEqual([]);
});

test("TDengine's own words appear only in its connector and in the dialect", () => {
  const mentions = sources
    .filter(({ path }) => !isIn(path, 'connectors/tdengine') && !isIn(path, 'server/dialect'))
    .flatMap(({ path, text }) => text.split('\n').map((line, index) => `${path}:${index + 1}: ${line}`))
    .filter((line) => /topic|\bwss?:\/\//i.test(line));
  expect(mentions).toEqual([]);
});
