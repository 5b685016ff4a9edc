import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { catalogTemplate } from './catalog-template.mjs';

/** Tests run gateways from `dist`, as users do, so `tsc` must have run before. */
export const CLI = fileURLToPath(new URL('../../dist/server/cli/main.js', import.meta.url));
const USE_TEMPLATE = new URL('./use-catalog-template.mjs', import.meta.url).href;
export const PASSWORD = 'test password';

/** With `connect({ types: AS_TEXT })`, a client returns every value as the text that PostgreSQL sent. */
export const AS_TEXT = { getTypeParser: () => (text) => text };

/** The log lines in which gateways reported a bug in the optimizer. `setup.ts` fails any test that leaves one here. */
export const optimizerFaults: string[] = [];

/** The warning about a temporary catalog goes to whichever test first creates a table, so tests do not collect it. */
export const isOfInterest = ({ message }) => !message.endsWith('will not outlast the gateway');

const folders: string[] = [];
process.once('exit', () => removeFolders());

export function temporaryFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'tsgate-test-')));
  return folders[folders.length - 1];
}

export function removeFolders() {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

/** Starts `tsgate` with these arguments. `ended` gives its exit code and all that it printed. */
export function spawnCli(
  args: string[],
  options = {} as { env?: object; cwd?: string; input?: string; nodeFlags?: string[] },
) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('TSGATE_'));
  const child = spawn(process.execPath, [...(options.nodeFlags ?? []), CLI, ...args], {
    cwd: options.cwd,
    env: { ...Object.fromEntries(inherited), ...options.env },
  });
  child.stdin.end(options.input);
  createInterface({ input: child.stderr }).on('line', (line) => {
    if (line.includes('"message":"optimizer fault"')) optimizerFaults.push(line);
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const ended = once(child, 'close').then(([code, signal]) => {
    process.off('exit', kill);
    return { code, signal, ...output };
  });
  return { child, output, ended };
}

export const runCli = (...args: Parameters<typeof spawnCli>) => spawnCli(...args).ended;

/**
 * Runs `tsgate serve` on a free port, in a process of its own. Options are its flags in camel case (`dataDir`, `allow: […]`,
 * `readOnly: true`, `tlsCert`, …), and `sources`, `env` and `cwd`. With no options it serves the demo set.
 *
 * The catalog is a copy of a template, unless `dataDir` or `firstStart: true` is given: then the gateway runs `initdb`.
 */
export async function startTestGateway({
  sources = [],
  env = {},
  cwd = undefined,
  firstStart = false,
  ...flags
}: Record<string, unknown> = {}) {
  const args = Object.entries({ port: 0, ...flags }).flatMap(([name, value]) => {
    const flag = `--${name.replaceAll(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (typeof value === 'boolean' || value === undefined) return value ? [flag] : [];
    return [value].flat().flatMap((item) => [flag, String(item)]);
  });
  const template = firstStart || flags.dataDir ? undefined : await catalogTemplate();
  const { child, output, ended } = spawnCli(['serve', ...args, '--', ...(sources as string[])], {
    cwd: cwd as string,
    env: { TSGATE_PASSWORD: PASSWORD, CATALOG_TEMPLATE: template, ...(env as object) },
    nodeFlags: template ? ['--import', USE_TEMPLATE] : [],
  });
  const port = await new Promise<number>((resolve, reject) => {
    child.stdout.on('data', () => {
      const found = /listening on .*:(\d+)\n/.exec(output.stdout);
      if (found) resolve(Number(found[1]));
    });
    ended.then(({ code, stderr }) => reject(new Error(`the gateway ended with ${code}: ${stderr}`)));
  });
  const login = { host: '127.0.0.1', port, user: 'tsgate', password: PASSWORD, database: 'tsgate' };
  const clients: pg.Client[] = [];
  return {
    ...login,
    login,
    child,
    output,
    ended,
    metricsPort: Number(/metrics at .*:(\d+)\//.exec(output.stdout)?.[1]),
    /** The environment that points psql, or another libpq program, at this gateway. */
    env: { PGHOST: login.host, PGPORT: String(port), PGUSER: 'tsgate', PGPASSWORD: PASSWORD, PGDATABASE: 'tsgate' },
    logs: () =>
      output.stderr
        .split('\n')
        .slice(0, -1)
        .flatMap((line) => (line.startsWith('{') ? [JSON.parse(line)] : [])),
    /** Opens a `pg` client, which `stop` closes. The client's `notices` array collects the notices that it receives. */
    async connect(overrides: pg.ClientConfig = {}) {
      const client = Object.assign(new pg.Client({ ...login, ...overrides }), {
        notices: [] as { message?: string }[],
      });
      client.on('error', () => {}).on('notice', (notice) => isOfInterest(notice) && client.notices.push(notice));
      await client.connect();
      clients.push(client);
      return client;
    },
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      for (const client of clients) client.end().catch(() => {});
      return ended;
    },
  };
}

export type TestGateway = Awaited<ReturnType<typeof startTestGateway>>;

/** A statement's rows, as arrays. */
export async function rowsOf(client: pg.Client, text: string, values?: unknown[]) {
  return (await client.query({ text, values, rowMode: 'array' })).rows;
}

/** Runs some work, and gives the rows that it added to `tsgate.scans`. */
export async function scansOf(client: pg.Client, work: () => Promise<unknown>) {
  const [[last]] = await rowsOf(client, 'SELECT coalesce(max(id), 0) FROM tsgate.scans');
  await work();
  const { rows } = await client.query('SELECT to_json(s)::text AS scan FROM tsgate.scans s WHERE id > $1 ORDER BY id', [
    last,
  ]);
  return rows.map(({ scan }) => JSON.parse(scan));
}
