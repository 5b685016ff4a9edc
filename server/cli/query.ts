import { createWriteStream, statSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type pg from 'pg';
import { startCore } from '../core.ts';
import { type ResultField, ResultFile } from '../export/index.ts';
import type { GatewayOptions } from '../options.ts';
import { withAdvice } from '../setup/statements.ts';
import { type Format, PRINTERS, type Printer, uniqueNames } from './printers.ts';

export interface QueryFlags {
  readonly format?: Format | 'parquet' | 'arrow';
  readonly output?: string;
}

/** Where a result goes. Text is written to `out`, and rows go to `file` instead if there is one. */
interface Destination {
  readonly format: Format;
  readonly out: Writable;
  readonly file?: ResultFile;
}

const FORMATS_BY_ENDING: Readonly<Record<string, QueryFlags['format']>> = {
  ...{ '.csv': 'csv', '.json': 'json', '.parquet': 'parquet' },
  ...{ '.arrow': 'arrow', '.feather': 'arrow' },
};

export async function query(sql: string, flags: QueryFlags, options: GatewayOptions): Promise<void> {
  const { output, format = FORMATS_BY_ENDING[extname(output ?? '').toLowerCase()] ?? 'table' } = flags;
  const run = async (destination: Destination): Promise<void> => {
    const core = await startCore({ ...options, password: undefined, slowQueryMs: Number.POSITIVE_INFINITY });
    await core.asOwner((owner) => print(owner, sql, destination)).finally(core.stop);
  };
  if (format === 'parquet' || format === 'arrow') {
    if (output === undefined) throw new Error(`--format ${format} needs --output FILE`);
    return replaceFile(output, async (path) => {
      const file = await ResultFile.create(format, path);
      await run({ format: 'csv', out: process.stdout, file });
      await file.close();
    });
  }
  if (output === undefined) return run({ format, out: process.stdout });
  return replaceFile(output, async (path) => {
    const out = createWriteStream(path);
    await Promise.all([finished(out), run({ format, out }).finally(() => setImmediate(() => out.end()))]);
  });
}

/** Writes a file under a temporary name and then renames it, so that a failed query leaves no short result behind. */
async function replaceFile(path: string, write: (temporary: string) => Promise<void>): Promise<void> {
  // A device or a pipe, such as /dev/stdout, is written directly, because renaming a file over it would replace it.
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) return write(path);
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    await writeFile(temporary, '');
    await write(temporary);
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}

/** Runs the SQL and prints rows as they arrive. Reading from the socket pauses while the output is full. */
function print(owner: pg.Client, sql: string, { format, out, file }: Destination): Promise<void> {
  const { stream } = owner.connection;
  const pending: (string | Buffer)[] = [];
  const flush = (): void => {
    const bytes = Buffer.concat(
      pending.splice(0).map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)),
    );
    if (out.write(bytes) || stream.isPaused()) return;
    stream.pause();
    out.once('drain', () => stream.resume());
  };
  const write = (piece: string | Buffer): void => {
    if (pending.push(piece) === 1) process.nextTick(flush);
  };
  owner.on('notice', (notice) => console.error(withAdvice(`${notice.severity}: ${notice.message}`, notice)));
  let printer: Printer | undefined;
  let copied = false;
  return new Promise((resolve, reject) => {
    // node-postgres does not catch what a message handler throws, so this wrapper makes such an error fail the query.
    const guarded = (work: () => void): void => {
      try {
        if (!stream.destroyed) work();
      } catch (error) {
        reject(error);
        stream.destroy();
      }
    };
    // This object implements node-postgres's `Submittable` interface: the driver calls a method for each message.
    const statement = {
      submit: (connection: pg.Connection): void => connection.query(sql),
      handleRowDescription({ fields }: { fields: ResultField[] }): void {
        if (file) guarded(() => file.begin(fields, uniqueNames(fields)));
        else printer = PRINTERS[format](fields);
      },
      handleDataRow: ({ fields }: { fields: (string | null)[] }): void =>
        file ? guarded(() => file.add(fields)) : write(printer?.row(fields) ?? ''),
      handleCopyData({ chunk }: { chunk: Buffer }): void {
        copied = true;
        write(Buffer.from(chunk));
      },
      handleCopyInResponse(connection: Record<'sendCopyFromChunk' | 'endCopyFrom', (chunk?: Buffer) => void>): void {
        process.stdin.on('end', () => connection.endCopyFrom());
        process.stdin.on('data', (chunk: Buffer) => {
          connection.sendCopyFromChunk(chunk);
          if (!stream.writableNeedDrain) return;
          process.stdin.pause();
          stream.once('drain', () => process.stdin.resume());
        });
      },
      handleCommandComplete({ text }: { text: string }): void {
        write(printer?.end() ?? (format === 'table' && !copied ? `${text}\n` : ''));
        printer = undefined;
        copied = false;
      },
      handleEmptyQuery(): void {},
      handleError: reject,
      handleReadyForQuery: (): void => resolve(),
    };
    owner.query(statement);
  });
}
