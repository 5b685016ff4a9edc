/** Writes the planned rows to a target, with the same CREATE FOREIGN TABLE and COPY that a user would run. */
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Options } from '../../connectors/contract/index.ts';
import type { Source } from '../setup/source-argument.ts';
import { optionsClause, serverFor } from '../setup/source-ddl.ts';
import { copyText, timeSpeller } from './copy-text.ts';
import type { Chunk, InputFile } from './input.ts';
import type { ImportPlan } from './plan.ts';

const { escapeIdentifier: quoted } = pg;

export interface LoadHooks {
  /** Called for each chunk before it is sent. */
  onChunk(file: InputFile, chunk: Chunk): void;
  /** Called after the last row. If it throws, nothing is stored. */
  beforeCommit(): Promise<void>;
}

function tooFine(hint: string): SqlError {
  return new SqlError(SqlState.datetimeFieldOverflow, 'the times have more digits than the target can store', { hint });
}

/**
 * Returns the options of the foreign table to import into. At a server, the precision belongs to the database. In a
 * folder it is recorded in the files, and is `ms` unless an option gives another.
 */
function tableOptions({ address }: Source, table: string, { precision }: ImportPlan): Options {
  if (address.options.path !== undefined)
    return { table, ...(precision === 'ms' ? {} : { precision }), ...address.options };
  if (precision === 'ns') throw tooFine('Times in nanoseconds can be imported only into a folder of TsFiles.');
  return { database: address.remoteSchema, table, create: 'true', ...address.options };
}

/** Finds the line of the file that PostgreSQL's error names by its line in the COPY data. */
async function placeOfCopyLine({ files }: ImportPlan, line: number): Promise<string | undefined> {
  let left = line - 1;
  for (const file of files) {
    for await (const chunk of file.chunks([])) {
      if (left < chunk.length) return `"${file.path}", ${chunk.placeOf(left)}`;
      left -= chunk.length;
    }
  }
  return undefined;
}

export async function load(
  owner: pg.Client,
  plan: ImportPlan,
  target: Source,
  table: string,
  hooks: LoadHooks,
): Promise<void> {
  const server = await serverFor(owner, target);
  const relation = `pg_temp.${quoted(table)}`;
  const columns = plan.columns.map(({ name, type, role }) => {
    const declared = type === 'timestamptz' && plan.precision === 'ns' ? 'bigint' : type;
    return `${quoted(name)} ${declared}${optionsClause(role === 'time' ? {} : { category: role })}`;
  });
  const options = optionsClause(tableOptions(target, table, plan));
  await owner.query(`CREATE FOREIGN TABLE ${relation} (${columns.join(', ')}) SERVER ${quoted(server)}${options}`);

  async function* rows(): AsyncGenerator<string> {
    for (const file of plan.files) {
      for await (const chunk of file.chunks()) {
        hooks.onChunk(file, chunk);
        if (chunk.length > 0) yield copyText(plan, file, chunk);
      }
    }
  }
  await owner.query('BEGIN');
  const copy = owner.query(copyStreams.from(`COPY ${relation} FROM STDIN`));
  await pipeline(Readable.from(rows(), { highWaterMark: 2 }), copy).catch(async (error) => {
    const [, line, column] = /^COPY .*?, line (\d+), column ([^:]+)/m.exec(error.where ?? '') ?? [];
    if (line !== undefined)
      error.message = `${await placeOfCopyLine(plan, Number(line))}, column "${column}": ${error.message}`;
    throw error;
  });
  if (copy.rowCount !== plan.rowCount) {
    const message = `the files had ${plan.rowCount} rows and now have ${copy.rowCount}`;
    throw new SqlError(SqlState.ioError, message, { hint: 'Import them when nothing is writing to them.' });
  }
  if (plan.finestTime !== undefined && plan.precision === 'us') {
    const { rowCount } = await owner.query(`SELECT FROM ${relation} WHERE time = $1 LIMIT 1`, [
      timeSpeller()(plan.finestTime),
    ]);
    if (rowCount === 0)
      throw tooFine('Import into a database whose precision is microseconds, or round the times first.');
  }
  await hooks.beforeCommit();
  await owner.query('COMMIT');
}
