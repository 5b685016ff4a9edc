import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Glob } from '../../../connectors/storage/glob.ts';

const matches = (pattern, path) => Glob.parse(pattern).follow(path.split('/'))?.matched ?? false;
const joined = (parts, glue) => fc.array(parts, { minLength: 1, maxLength: 3 }).map((list) => list.join(glue));

const expressions = {
  a: 'a',
  b: 'b',
  '?': '[^/]',
  '*a': '[^/]*a',
  'b*b': 'b[^/]*b',
  '[^a]': '[^a/]',
  '{a,bb}': '(a|bb)',
};
const level = fc.array(fc.constantFrom(...Object.keys(expressions)), { minLength: 1, maxLength: 2 });
const paths = joined(joined(fc.constantFrom('a', 'b'), ''), '/');

test('agrees with the regular expression of the same meaning', () => {
  const levels = fc.array(fc.oneof(level, fc.constant(['**'])), { minLength: 1, maxLength: 3 });
  const property = fc.property(levels, paths, (levels, path) => {
    const source = levels.map((parts) =>
      parts[0] === '**' ? '([^/]+/)*' : `${parts.map((p) => expressions[p]).join('')}/`,
    );
    const pattern = levels.map((parts) => parts.join('')).join('/');
    expect(matches(pattern, path)).toBe(new RegExp(`^${source.join('')}`).test(`${path}/`));
    if (matches(pattern, path)) expect(path.startsWith(Glob.parse(pattern).prefix)).toBe(true);
  });
  fc.assert(property, { seed: 8, numRuns: 2000 });
});

test('a glob covers itself, and no glob that matches more', () => {
  const patterns = joined(fc.constantFrom('a', 'b', '*', '**', '?', 'a*', '{a,b}'), '/');
  const property = fc.property(patterns, patterns, paths, (wide, narrow, path) => {
    expect(Glob.parse(wide).covers(Glob.parse(wide))).toBe(true);
    if (Glob.parse(wide).covers(Glob.parse(narrow)) && matches(narrow, path)) expect(matches(wide, path)).toBe(true);
  });
  fc.assert(property, { seed: 8, numRuns: 3000 });
});

test.each([
  ['[a-c]x', 'bx', true],
  ['[!a-c]x', 'bx', false],
  ['[]a]', ']', true],
  ['a[b', 'a[b', true],
  ['a{b', 'a{b', true],
  ['{a,{b,c}d}', 'cd', true],
  ['\\*', 'a', false],
  ['\\{a,b\\}', '{a,b}', true],
  ['?', '😀', true],
  ['(a|b)', 'a', false],
  [`${'*a'.repeat(60)}*b`, 'a'.repeat(250), false],
])('%s against %s', (pattern, name, expected) => {
  expect(matches(pattern, name)).toBe(expected);
});

test('refuses braces that stand for too many patterns', () => {
  expect(() => Glob.parse('{a,b}'.repeat(40))).toThrow(expect.objectContaining({ code: '54000' }));
});
