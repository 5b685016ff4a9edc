/** Reads the arguments of run.mjs, runs the soak and prints its report. */
import { parseArgs } from 'node:util';
import { soak } from './soak.ts';

/**
 * The factor by which resource use may grow from the run's second quarter to its last. The first quarter fills caches.
 */
const MOST_GROWTH = { megabytes: 1.05, other: 1.2 };

const defaults = { clients: '100', pause: '2000', sources: 'disk,iotdb', restarts: '2' };
const options = Object.fromEntries(Object.entries(defaults).map(([name, v]) => [name, { type: 'string', default: v }]));
const { values, positionals } = parseArgs({ options, allowPositionals: true });

function whole(name, text, least, most) {
  if (/^\d+$/.test(text) && text >= least && text <= most) return Number(text);
  console.error(`${name} must be a whole number from ${least} to ${most}.`);
  process.exit(2);
}

const settings = {
  seconds: whole('SECONDS', positionals[0] ?? '600', 10, 86_400),
  clients: whole('--clients', values.clients, 1, 150),
  pauseMs: whole('--pause', values.pause, 1, 60_000),
  restarts: whole('--restarts', values.restarts, 0, 1000),
  sources: values.sources.split(','),
};
const { faults, actions, outageErrors, restarts, committedRows, quarters, idle } = await soak(settings);

const row = (...cells) => console.log(`| ${cells.map((cell) => cell.toLocaleString('en')).join(' | ')} |`);
console.log(`${settings.clients} clients for ${settings.seconds} s on ${settings.sources.join(', ')}\n`);
row('What', 'Count');
row('---', '---:');
const errors = Object.entries(outageErrors).map(([code, count]) => [`Errors ${code} while a source was down`, count]);
const totals = { 'Rows committed and read back': committedRows, 'Restarts of a source': restarts };
for (const entry of [...Object.entries({ ...actions, ...totals }), ...errors]) row(...entry);

console.log();
row('Median', 'Before', '1st quarter', '2nd', '3rd', '4th', 'After');
row('---', ...Array(6).fill('---:'));
for (const [name, title] of Object.entries({
  megabytes: "Gateway's memory, MB",
  descriptors: "Gateway's descriptors",
  postgresMegabytes: "PostgreSQL's memory, MB",
  postgresProcesses: "PostgreSQL's processes",
})) {
  row(title, ...[idle[0], ...quarters, idle[1]].map((usage) => Math.round(usage[name])));
  if (quarters[3][name] > (MOST_GROWTH[name] ?? MOST_GROWTH.other) * quarters[1][name])
    faults.push(`${title}: it grows`);
}

console.log(`\n${faults.length} faults`);
for (const fault of [...new Set(faults)].slice(0, 50)) console.log(`- ${fault}`);
process.exitCode = faults.length > 0 ? 1 : 0;
