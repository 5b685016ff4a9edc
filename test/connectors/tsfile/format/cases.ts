import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Lists the test cases under `root`: each folder that has a `case.json`, with its TsFiles. */
export function casesIn(root: string) {
  const folders = readdirSync(root, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return folders.map(({ name }) => {
    const folder = join(root, name);
    const files = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.tsfile'));
    return {
      ...JSON.parse(readFileSync(join(folder, 'case.json'), 'utf8')),
      name,
      folder,
      paths: files.map((file) => join(folder, file)),
    };
  });
}

const FIXTURE_ROOT = join(import.meta.dirname, '../../../fixtures/tsfile');

export const FIXTURES = casesIn(FIXTURE_ROOT);
export const fixturePath = (name: string) => join(FIXTURE_ROOT, name, 'data.tsfile');
export const fixtureBytes = (name: string) => readFileSync(fixturePath(name));
