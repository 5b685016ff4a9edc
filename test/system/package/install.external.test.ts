/** The package as users get it: in a clone, from `npm pack` and from a git URL. Needs root, git and the npm registry. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { PASSWORD, rowsOf, temporaryFolder } from '../../support/gateway.ts';
import { projectRoot } from '../../support/shared.ts';

vi.setConfig({ testTimeout: 300_000, hookTimeout: 300_000 });

const NOBODY = { uid: 65_534, gid: 65_534 };
const root = temporaryFolder();
const [clone, data] = ['clone', 'data'].map((name) => join(root, name));

const run = async (cwd: string, command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd })).stdout;
const install = (cwd: string, ...args: string[]) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args);

async function projectWith(name: string, ...args: string[]) {
  const folder = join(root, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  await install(folder, ...args);
  return folder;
}

/** Starts a gateway by a command, runs one query on it, and interrupts it as Ctrl-C would. */
async function ask(sql: string, [command, ...args]: string[], options: object) {
  const env = { PATH: process.env.PATH, TSGATE_PASSWORD: PASSWORD, TSGATE_PORT: '0' };
  const child = spawn(command, args, { ...options, env, detached: true });
  const closed = once(child, 'close');
  onTestFinished(() => void (child.exitCode ?? child.signalCode ?? process.kill(-child.pid, 'SIGKILL')));
  let output = '';
  const port = await new Promise<number>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        output += text;
        const found = /listening on .*:(\d+)\n/.exec(output);
        if (found) resolve(Number(found[1]));
      });
    }
    closed.then(() => reject(new Error(`it ended early: ${output}`)), reject);
  });
  const client = new pg.Client({ host: '127.0.0.1', port, user: 'tsgate', password: PASSWORD });
  await client.connect();
  const rows = await rowsOf(client, sql).finally(() => client.end());
  process.kill(-child.pid, 'SIGINT');
  await closed;
  return rows;
}

/** The fixture's columns are in every compression, so this loads each native and WebAssembly part. */
async function expectServes(cwd: string, account = {}) {
  const command = [join(cwd, 'node_modules/.bin/tsgate'), 'serve', data];
  const sql =
    "SELECT count(*) FROM (SELECT int32_plain, int32_rle, int32_ts_2diff, int32_gorilla, int32_zigzag, int32_chimp FROM samples) s WHERE s::text > ''";
  expect(await ask(sql, command, { cwd, ...account })).toEqual([['164']]);
}

beforeAll(async () => {
  chmodSync(root, 0o755);
  cpSync(join(projectRoot, 'test/fixtures/tsfile/table'), data, { recursive: true });
  const listed = await run(projectRoot, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const name of listed.split('\0').filter((name) => name !== '' && existsSync(join(projectRoot, name)))) {
    cpSync(join(projectRoot, name), join(clone, name));
  }
  await run(clone, 'git', 'init');
  await run(clone, 'git', 'add', '.');
  await run(clone, 'git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', 'commit', '-qm', 'All');
  await install(clone);
});

test("in a clone, the README's command serves the demo set", async () => {
  expect(await ask('SELECT count(*) > 0 FROM meters', ['npm', 'start'], { cwd: clone })).toEqual([[true]]);
});

test('from npm pack, with install scripts off, it serves as an unprivileged user and as root', async () => {
  await run(clone, 'npm', 'pack', '--pack-destination', root);
  const archive = readdirSync(root).find((name) => name.endsWith('.tgz'));
  const folder = await projectWith('packed', '--ignore-scripts', join(root, archive));
  // The unprivileged user goes first, because root would create the links that the skipped install scripts make.
  await expectServes(folder, NOBODY);
  await expectServes(folder);

  const script = `import { startGateway } from 'tsgate'; import { openTsFile } from 'tsgate/tsfile';
    console.log(typeof startGateway, (await openTsFile('${data}/data.tsfile')).version);`;
  expect(await run(folder, process.execPath, '--input-type=module', '-e', script)).toBe('function 4\n');
});

// Install scripts stay enabled here, because npm builds a package from git with its `prepare` script.
test('from a git URL, it serves as an unprivileged user and as root', async () => {
  const folder = await projectWith('from git', `git+file://${clone}`);
  await expectServes(folder, NOBODY);
  await expectServes(folder);
});
