import { execFile } from 'node:child_process';
import { cp, mkdtemp, symlink } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** Where .ci/setup/clients.sh installs the clients. */
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate/clients');
export const PYTHON = join(CACHE, 'python/bin/python');

/** Runs a program and returns its standard output. If the program fails, the error holds its standard error. */
export function run(command: string, args: string[], { input = '', ...options } = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(command, args, { maxBuffer: 1 << 26, ...options }, (error, stdout) =>
      error ? reject(error) : resolve(stdout),
    );
    // A program that reads no input may have ended already.
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Builds the PG* variables and URL of a gateway. If a certificate is given, the client must use `verify-full`. */
export function addressOf({ port, password }, certificate?: string) {
  const host = certificate ? 'localhost' : '127.0.0.1';
  const query = certificate ? `sslmode=verify-full&sslrootcert=${certificate}` : 'sslmode=disable';
  const encoded = encodeURIComponent(password);
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('PG'));
  return {
    url: `postgresql://tsgate:${encoded}@${host}:${port}/tsgate?${query}`,
    jdbcUrl: `jdbc:postgresql://${host}:${port}/tsgate?user=tsgate&password=${encoded}&${query}`,
    env: {
      ...Object.fromEntries(inherited),
      ...{ PGHOST: host, PGPORT: `${port}`, PGUSER: 'tsgate', PGDATABASE: 'tsgate', PGPASSWORD: password },
      ...{ PGSSLMODE: certificate ? 'verify-full' : 'disable', PGCLIENTENCODING: 'UTF8', LC_ALL: 'C.UTF-8', TZ: 'UTC' },
      ...(certificate && { PGSSLROOTCERT: certificate, NODE_EXTRA_CA_CERTS: certificate }),
    },
  };
}

export async function makeCertificate(folder: string, keyOptions = '-newkey rsa:2048') {
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = `req -x509 ${keyOptions} -nodes -days 2 -subj /CN=localhost -addext subjectAltName=DNS:localhost`;
  await run('openssl', [...request.split(' '), '-out', cert, '-keyout', key]);
  return { cert, key };
}

export function runPython(script: string, env, ...args: string[]) {
  return run(PYTHON, ['-B', join(import.meta.dirname, 'python', script), ...args], { env });
}

/** Runs a Node client in a copy of its folder, next to the installed packages, because some packages write files. */
export async function runNode(script: string, env, scratch: string) {
  const cwd = await mkdtemp(join(scratch, 'node-'));
  await cp(join(import.meta.dirname, 'node'), cwd, { recursive: true });
  await symlink(join(CACHE, 'node/node_modules'), join(cwd, 'node_modules'));
  return run(process.execPath, ['--experimental-wasm-modules', script], { env, cwd });
}

export function runJava(file: string, args: string[], env) {
  const classPath = `${CACHE}/postgresql-42.7.15.jar:${CACHE}/hibernate/*`;
  const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', classPath];
  return run('java', [...options, join(import.meta.dirname, 'java', file), ...args], { env });
}

/** Finds a PostgreSQL 18 program, such as pg_dump. Debian 12 has none, so they come from a Python package. */
export async function postgres18(program: string) {
  const packages = await run(PYTHON, ['-c', 'import sysconfig; print(sysconfig.get_path("platlib"))']);
  return join(packages.trim(), 'embedded_postgres/pginstall/bin', program);
}

export function psql(script: string, env) {
  return run('psql', ['-X', '-q', '-A', '-t', '-v', 'ON_ERROR_STOP=1'], { env, input: script });
}
