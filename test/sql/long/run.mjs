// Runs one of the long comparisons with heap copies, `random` or `regression`. See "How it is checked" in docs/sql.md.
import { fileURLToPath } from 'node:url';
import { runnerImport } from 'vite';

const [command, ...args] = process.argv.slice(2);
if (command !== 'random' && command !== 'regression') {
  console.error('usage: node test/sql/long/run.mjs random FIRST_SEED COUNT [URL] | regression FOLDER [NAME...]');
  process.exit(2);
}
// Node 20 cannot import the suite's TypeScript by itself.
const { module } = await runnerImport(fileURLToPath(new URL(`${command}.ts`, import.meta.url)), { logLevel: 'error' });
process.exit((await module.run(...args)) > 0 ? 1 : 0);
