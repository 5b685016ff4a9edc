/** The command `tsgate import`. */
import { basename, parse } from 'node:path';
import { timeSpeller } from '../import/copy-text.ts';
import { badFlag, type Chunk, columnName, type InputFile } from '../import/input.ts';
import { KeyCheck } from '../import/key-check.ts';
import type { LoadHooks } from '../import/load.ts';
import { openInput } from '../import/open.ts';
import { type ImportPlan, planImport } from '../import/plan.ts';
import type { GatewayOptions } from '../options.ts';
import { parseSource } from '../setup/source-argument.ts';
import { withOptions } from '../setup/source-options.ts';
import { withAdvice } from '../setup/statements.ts';
import type { ImportFlags } from './import-flags.ts';
import { Progress } from './progress.ts';

const SERVER_URL = /^(iotdb|tdengine):\/\//i;

function describePlan(plan: ImportPlan, table: string, { timezone = 'UTC' }: ImportFlags): string {
  const spell = timeSpeller();
  const width = Math.max(...plan.columns.map(({ name }) => name.length));
  const columns = plan.columns.map(({ name, source, type, role }) => {
    const shown = type === 'timestamptz' && plan.precision === 'ns' ? 'bigint (ns)' : type;
    return `  ${role.padEnd(5)}  ${name.padEnd(width)}  ${shown}${source === name ? '' : `, from ${source}`}`;
  });
  const used = new Set(plan.columns.map(({ source }) => source));
  const empty = new Set(
    plan.files.flatMap((file) => file.columns.map(({ name }) => name)).filter((name) => !used.has(name)),
  );
  return [
    ...plan.files.map(({ path, description }) => `${path}: ${description}`),
    `table ${table}: ${plan.rowCount} rows from ${spell(plan.firstTime)} to ${spell(plan.lastTime)}, precision ${plan.precision}`,
    ...columns,
    ...(empty.size > 0 ? [`Left out, since they have no values: ${[...empty].join(', ')}.`] : []),
    `Times without an offset are read in ${timezone}.`,
  ].join('\n');
}

function tableNameOf(paths: readonly string[], target: string, given: string | undefined): string {
  const table = given?.toLowerCase() ?? columnName(SERVER_URL.test(target) ? parse(paths[0]).name : basename(target));
  if (table === '') throw badFlag('the table needs a name', 'Give --table.');
  return table;
}

/**
 * Starts a gateway and loads the planned rows. The gateway is loaded and started only now, so that a dry run and a
 * refusal are quick.
 */
async function write(
  plan: ImportPlan,
  target: string,
  table: string,
  { option = [], ...options }: GatewayOptions,
  hooks: LoadHooks,
): Promise<void> {
  const [{ startCore }, { load }] = await Promise.all([import('../core.ts'), import('../import/load.ts')]);
  const allow = [SERVER_URL.test(target) ? '.' : target];
  const core = await startCore({ ...options, allow, password: undefined, slowQueryMs: Number.POSITIVE_INFINITY });
  try {
    await core.asOwner((owner) => {
      owner.on(
        'notice',
        (notice) => notice.severity === 'WARNING' && console.error(withAdvice(`WARNING: ${notice.message}`, notice)),
      );
      const [source] = withOptions([parseSource(target, core.connectors)], option, core.connectors);
      return load(owner, plan, source, table, hooks);
    });
  } finally {
    await core.stop();
  }
}

export async function importFiles(
  words: readonly string[],
  flags: ImportFlags,
  options: GatewayOptions,
): Promise<void> {
  const [paths, target] = [words.slice(0, -1), words[words.length - 1]];
  if (paths.length === 0 || /\.(csv|tsv|txt|gz|parquet|arrow|feather|tsfile)$/i.test(target)) {
    throw badFlag(
      'the last argument must be the target',
      'Write tsgate import FILE... TARGET, where TARGET is a folder or a URL.',
    );
  }
  const table = tableNameOf(paths, target, flags.table);
  const progress = new Progress();
  const show = (stage: string, file: number, share: number): void =>
    progress.show(stage, (file + share) / paths.length);
  try {
    const files: InputFile[] = [];
    for (const path of paths) files.push(await openInput(path, flags, (share) => show('reading', files.length, share)));
    const plan = await planImport(files, flags, (file, share) => show('checking', file, share));
    progress.clear();
    console.log(describePlan(plan, table, flags));

    const keys = flags.overwrite ? undefined : new KeyCheck(plan);
    const onChunk = (file: InputFile, chunk: Chunk): void => {
      keys?.add(file, chunk);
      show(flags.dryRun ? 'checking' : 'writing', files.indexOf(file), chunk.progress);
    };
    const beforeCommit = async (): Promise<void> => keys?.finish();
    if (flags.dryRun) {
      for (const file of files) for await (const chunk of file.chunks()) onChunk(file, chunk);
      await beforeCommit();
    } else {
      await write(plan, target, table, { ...options, option: flags.option }, { onChunk, beforeCommit });
    }
    progress.clear();
    console.log(flags.dryRun ? 'Nothing was written, because of --dry-run.' : `imported ${plan.rowCount} rows`);
  } finally {
    progress.clear();
  }
}
