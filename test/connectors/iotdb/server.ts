/** Starts and stops real IoTDB servers on the loopback interface. */
import { execFile, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { sharedPath } from '../../support/shared.ts';
import { administer } from './admin.ts';

const run = promisify(execFile);

/** IoTDB's own default query timeout in the tests. The timeout is short so that a test can pause for longer. */
export const SERVER_TIMEOUT_MS = 3000;

function canListen(port) {
  const probe = createServer().listen(port, '127.0.0.1');
  return once(probe, 'listening').then(
    () => once(probe.close(), 'close').then(() => true),
    () => false,
  );
}

/** Finds the seven consecutive free ports that IoTDB needs, below the ephemeral range, and returns the first. */
export async function freePorts() {
  for (;;) {
    const port = randomInt(10_000, 15_000);
    if ((await Promise.all([0, 1, 2, 3, 4, 5, 6].map((step) => canListen(port + step)))).every(Boolean)) return port;
  }
}

function launcherIn(folder, ...properties) {
  const settings = [`query_timeout_threshold=${SERVER_TIMEOUT_MS}`, ...properties].join('\n');
  const options = { env: { ...process.env, IOTDB_PROPERTIES: settings } };
  const argsOf = (command, ...rest) => [sharedPath('iotdb/run'), command, folder, ...rest.map(String)];
  return {
    run: (...args) => run('bash', argsOf(...args), options),
    spawn: (...args) => spawn('bash', argsOf(...args), { ...options, stdio: 'ignore' }),
    async discard() {
      // The server's data is about to be deleted, so the processes are killed without waiting for a clean shutdown.
      for (const file of ['datanode.pid', 'confignode.pid'].map((name) => join(folder, name)).filter(existsSync)) {
        await run('kill', ['-KILL', (await readFile(file, 'utf8')).trim()]).catch(() => {});
      }
      await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}

const newFolder = () => mkdtemp(join(tmpdir(), 'tsgate-iotdb-'));

/** Starts an IoTDB server, and returns a function that stops the server and deletes its data. */
export async function startIotdb(port, precision = 'ms') {
  const launcher = launcherIn(await newFolder());
  await launcher.run('start', port, precision);
  return launcher.discard;
}

/** A server that takes TLS only, under the certificate `ca`. It keeps its data from a `stop` to the next `start`. */
export async function secureIotdb(port, precision) {
  const folder = await newFolder();
  const [store, password] = [join(folder, 'keys.jks'), 'test-store'];
  const keytool = (...args) => run('keytool', [...args, '-alias', 'iotdb', '-keystore', store, '-storepass', password]);
  const subject = ['-dname', 'CN=iotdb', '-ext', 'SAN=ip:127.0.0.1'];
  await keytool('-genkeypair', '-keyalg', 'RSA', '-storetype', 'JKS', '-keypass', password, ...subject);
  const { stdout: ca } = await keytool('-exportcert', '-rfc');
  const launcher = launcherIn(folder, 'enable_thrift_ssl=true', `key_store_path=${store}`, `key_store_pwd=${password}`);
  const admin = administer(port, { ca });
  const takesRows = () =>
    admin.table(
      'CREATE DATABASE IF NOT EXISTS lab',
      'CREATE TABLE IF NOT EXISTS lab.ready (v INT32 FIELD)',
      'INSERT INTO lab.ready (time, v) VALUES (1, 1)',
      'SELECT * FROM lab.ready',
    );
  return {
    ca,
    admin,
    /**
     * Starts the server. The launcher script's readiness check cannot speak TLS, so the script is ended as soon as it
     * has started both nodes, and readiness is checked here instead.
     */
    async start() {
      const child = launcher.spawn('start', port, precision);
      while (!existsSync(join(folder, 'datanode.pid')) && child.exitCode === null) await sleep(100);
      if (child.exitCode !== null) throw new Error(`could not start IoTDB in ${folder}`);
      await sleep(100);
      child.kill();
      for (const deadline = Date.now() + 170_000; ; await sleep(200)) {
        try {
          return await takesRows();
        } catch (error) {
          if (Date.now() > deadline) throw error;
        }
      }
    },
    stop: () => launcher.run('stop'),
    discard: () => Promise.all([admin.close(), launcher.discard()]),
  };
}
