/** The `tsgate` of the manual's shell examples: the real one, but `serve` takes a free port and stops once it listens. */
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const cli = fileURLToPath(new URL('../../../dist/server/cli/main.js', import.meta.url));
const args = process.argv.slice(2);
const serves = args[0] === 'serve';
const child = spawn(process.execPath, [cli, ...args, ...(serves ? ['--host', '127.0.0.1', '--port', '0'] : [])], {
  stdio: ['inherit', serves ? 'pipe' : 'inherit', 'inherit'],
});
child.stdout?.on('data', (text) => {
  process.stdout.write(text);
  if (text.includes('listening on')) child.kill('SIGTERM');
});
child.on('close', (code) => {
  process.exitCode = code ?? 1;
});
