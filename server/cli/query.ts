import type pg from 'pg';
import { startCore } from '../core.ts';
import type { GatewayOptions } from '../options.ts';
import { withAdvice } from '../setup/statements.ts';
import { type Field, type Format, PRINTERS, type Printer } from './printers.ts';

export async function query(sql: string, format: Format, options: GatewayOptions): Promise<void> {
  const core = await startCore({ ...options, password: undefined, slowQueryMs: Number.POSITIVE_INFINITY });
  try {
    await core.asOwner((owner) => print(owner, sql, format));
  } finally {
    await core.stop();
  }
}

/** Runs the SQL and prints rows as they arrive. Reading from the socket pauses while standard output is full. */
function print(owner: pg.Client, sql: string, format: Format): Promise<void> {
  const { stream } = owner.connection;
  const pending: (string | Buffer)[] = [];
  const flush = (): void => {
    const bytes = Buffer.concat(
      pending.splice(0).map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)),
    );
    if (process.stdout.write(bytes) || stream.isPaused()) return;
    stream.pause();
    process.stdout.once('drain', () => stream.resume());
  };
  const write = (piece: string | Buffer): void => {
    if (pending.push(piece) === 1) process.nextTick(flush);
  };
  owner.on('notice', (notice) => console.error(withAdvice(`${notice.severity}: ${notice.message}`, notice)));
  let printer: Printer | undefined;
  let copied = false;
  return new Promise((resolve, reject) => {
    // This object implements node-postgres's `Submittable` interface: the driver calls a method for each message.
    const statement = {
      submit: (connection: pg.Connection): void => connection.query(sql),
      handleRowDescription({ fields }: { fields: Field[] }): void {
        printer = PRINTERS[format](fields);
      },
      handleDataRow: ({ fields }: { fields: (string | null)[] }): void => write(printer?.row(fields) ?? ''),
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
