/** Finds and runs the examples of the manual. A comment `<!-- example: needs WHAT -->` before a block leaves it to other tests. */
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { readScript } from '#dist/server/setup/script.js';
import { startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { projectRoot } from '../../support/shared.ts';

export const PAGES = [
  'README.md',
  ...readdirSync(join(projectRoot, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

const BLOCK = /^(?:[ ]*<!-- example: needs (.+?) -->\n+)?([ ]*)```(\w*)\n(.*?)^\2```$/gms;

/** A page's code blocks, in order. `page` is a path such as `docs/iotdb.md`. */
export function examplesOf(page: string) {
  const text = readFileSync(join(projectRoot, page), 'utf8');
  return [...text.matchAll(BLOCK)].map(({ 1: needs, 2: indent, 3: language, 4: code, index }) => ({
    needs: needs as string | undefined,
    language,
    code: code.replaceAll(new RegExp(`^${indent}`, 'gm'), ''),
    where: `${page}:${text.slice(0, index).split('\n').length}`,
  }));
}

/** A folder to run examples in: it has `test/fixtures`, and scripts there can import `tsgate` and `pg`. */
export function exampleFolder() {
  const folder = temporaryFolder();
  cpSync(join(projectRoot, 'test/fixtures'), join(folder, 'test/fixtures'), { recursive: true });
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(projectRoot, join(folder, 'node_modules/tsgate'));
  symlinkSync(join(projectRoot, 'node_modules/pg'), join(folder, 'node_modules/pg'));
  const command = `#!/bin/sh\nexec '${process.execPath}' '${join(import.meta.dirname, 'tsgate.mjs')}' "$@"\n`;
  writeFileSync(join(folder, 'node_modules/.bin/tsgate'), command, { mode: 0o755 });
  return folder;
}

interface Setting {
  /** Selects the blocks marked with one of these `needs`. Include `undefined` to run unmarked blocks too. */
  needs?: (string | undefined)[];
  /** Text to replace before running, such as the address in the page by the address of the test's server. */
  replace?: Record<string, string>;
  /** The gateway to run the examples on. By default a new gateway is started on the demo set, in `cwd`. */
  gateway?: TestGateway;
  cwd?: string;
  env?: Record<string, string>;
}

/**
 * Runs a page's `sql` blocks statement by statement on one connection, its `sh` blocks by bash and its `js` blocks by
 * Node. In a shell, `tsgate serve` ends once it is listening. Gives each statement or script with its rows or its output.
 */
export async function runExamples(page: string, setting: Setting = {}) {
  const { needs = [undefined], replace = {}, cwd = exampleFolder(), env = {} } = setting;
  const examples = examplesOf(page).filter((one) => needs.includes(one.needs) && /^(sql|sh|js)$/.test(one.language));
  const wantsGateway = examples.some(({ language, code }) => language === 'sql' || /\b(psql|pg_dump)\b/.test(code));
  const gateway = setting.gateway ?? (wantsGateway ? await startTestGateway({ cwd }) : undefined);
  const client = await gateway?.connect();
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('TSGATE_'));
  const PATH = join(cwd, 'node_modules/.bin') + delimiter + process.env.PATH;
  const options = { cwd, env: { ...Object.fromEntries(inherited), ...gateway?.env, PATH, ...env } };
  const results: { code: string; rows?: Record<string, unknown>[]; output?: string }[] = [];

  async function run(language: string, code: string) {
    if (language === 'sql') {
      for (const { sql } of readScript(code, env)) results.push({ code: sql, rows: (await client.query(sql)).rows });
      return;
    }
    const [command, ...args] =
      language === 'sh' ? ['bash', '-euo', 'pipefail', '-c'] : [process.execPath, '--input-type=module', '-e'];
    const running = promisify(execFile)(command, [...args, code], options);
    running.child.stdin.end();
    results.push({ code, output: (await running).stdout });
  }

  try {
    for (const { language, code, where } of examples) {
      const replaced = Object.entries(replace).reduce((text, [from, to]) => text.replaceAll(from, () => to), code);
      await run(language, replaced).catch((cause) => {
        throw new Error(`the example at ${where} failed: ${cause.message}`, { cause });
      });
    }
    return results;
  } finally {
    await client?.end();
    if (gateway !== setting.gateway) await gateway.stop();
  }
}
