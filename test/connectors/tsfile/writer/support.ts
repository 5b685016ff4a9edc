import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { AS_TEXT, rowsOf, startTestGateway, temporaryFolder } from '../../../support/gateway.ts';

export const SERIES = `time bigint, device text OPTIONS (category 'tag'), a integer, b text`;

/** Starts a gateway that resolves relative paths in `folder`, and a client that receives every value as text. */
export async function startWritingGateway(folder = temporaryFolder(), flags = {}) {
  const gateway = await startTestGateway({ cwd: folder, allow: [folder], env: { TZ: 'UTC' }, ...flags });
  const connect = (overrides = {}) => gateway.connect({ types: AS_TEXT, ...overrides });
  const client = await connect();
  return {
    gateway,
    folder,
    client,
    connect,
    /** Creates a foreign table over the folder of the same name, unless the options give a path. */
    create(name: string, columns = SERIES, options = {}) {
      const list = Object.entries({ path: name, ...options }).map(([option, value]) => `${option} '${value}'`);
      return client.query(`CREATE FOREIGN TABLE ${name} (${columns}) SERVER tsfile OPTIONS (${list})`);
    },
    /** Lists the names in a table's folder, including hidden files. */
    filesOf: (name: string) => (existsSync(join(folder, name)) ? readdirSync(join(folder, name)).sort() : []),
  };
}

export type WritingGateway = Awaited<ReturnType<typeof startWritingGateway>>;

/** Returns a query's rows as sorted text, such as `(1,a,,x)`. */
export async function linesOf(client, source: string) {
  const query = /^\w+$/.test(source) ? `TABLE ${source}` : source;
  return (await rowsOf(client, `SELECT q::text FROM (${query}) q ORDER BY q`)).flat();
}

/** Runs COPY FROM STDIN, sending the data in pieces of `pieceSize` bytes, and returns the row count. */
export async function copyIn(client, sql: string, data: string | Buffer, pieceSize = 65_521) {
  const bytes = Buffer.from(data);
  const pieces = Array.from({ length: Math.ceil(bytes.length / pieceSize) }, (_, i) =>
    bytes.subarray(i * pieceSize, (i + 1) * pieceSize),
  );
  const stream = client.query(copyFrom(sql));
  await pipeline(Readable.from(pieces), stream);
  return stream.rowCount;
}
