import type { Batch, BinaryVector } from '../../../columnar/index.ts';
import { BackendMessage, ByteSink } from '../../protocol/wire/index.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { binaryWriter, CELL_ROOM, textWriter, type ZoneOffset } from './cells.ts';
import { encodeChunk, plainTextFormOf, textFormOf } from './chunk.ts';
import { type ColumnWriter, columnWriter, repeating, WITH_LENGTH } from './columns.ts';

/** The result of a fragment: the types of its columns, and its rows in batches. */
export interface Result {
  readonly columns: readonly Conversion[];
  readonly batches: AsyncIterable<Batch>;
}

/** A chunk of rows, encoded as one complete protocol message for each row. */
export interface EncodedRows {
  readonly bytes: Buffer;
  /** For each row, the offset in `bytes` at which the row's message ends. */
  readonly ends: Int32Array;
}

/** How the rows of one batch become messages. */
export interface RowEncoding {
  /** The message's type byte, four bytes for its length, and anything else that comes before the first cell. */
  readonly head: Uint8Array;
  readonly cells: readonly ColumnWriter[];
  readonly batch: Batch;
}

/**
 * The worst-case size of one chunk of encoded rows. A typical chunk is a fifth of this, so encoding it blocks only
 * briefly.
 */
const CHUNK_BYTES = 1 << 20;
const LEAST_ROWS = 64;

export function dataRows(
  columns: readonly Conversion[],
  batch: Batch,
  zone: ZoneOffset,
  binary: readonly boolean[] = [],
): RowEncoding {
  const cells = columns.map((column, i) =>
    columnWriter(
      column,
      batch.vectors[i],
      (vector) => (binary[i] ? binaryWriter(column, vector) : textWriter(column, vector, zone)),
      WITH_LENGTH,
      binary[i] ? undefined : (plainTextFormOf(column, batch.vectors[i]) ?? textFormOf(column, batch.vectors[i], zone)),
    ),
  );
  return {
    head: Uint8Array.of(BackendMessage.dataRow.charCodeAt(0), 0, 0, 0, 0, columns.length >> 8, columns.length),
    cells,
    batch,
  };
}

/**
 * Encodes a batch in chunks. If the buffer `reused` is given, each chunk is valid only until the next chunk is
 * requested.
 */
export function* encodeRows({ head, cells, batch }: RowEncoding, reused?: ByteSink): Generator<EncodedRows> {
  const columns = [repeating(head), ...cells];
  const declined = new Set<number>();
  const constantBytes = columns.reduce((sum, { otherwise }) => sum + otherwise.length, 0);
  const ofValues = Math.max(LEAST_ROWS, CHUNK_BYTES / (CELL_ROOM * columns.length));
  const mostRows = Math.ceil(Math.min(ofValues, CHUNK_BYTES / constantBytes));
  const texts = batch.vectors.filter((vector) => vector.kind === 'binary');
  for (let from = 0; from < batch.length; ) {
    const to = chunkEnd(texts, from, Math.min(batch.length, from + mostRows));
    const sink = reused ?? new ByteSink(CELL_ROOM);
    const ends = encodeChunk(sink, columns, declined, from, to);
    yield { bytes: sink.written, ends };
    from = to;
  }
}

/** Returns the row at which a chunk ends, which is before `most` if the rows hold long strings. */
function chunkEnd(texts: readonly BinaryVector[], from: number, most: number): number {
  if (texts.length === 0) return most;
  let row = from;
  for (let bytes = 0; row < most && bytes < CHUNK_BYTES / 16; row++) {
    for (let n = 0; n < texts.length; n++) {
      const { starts, ends, valid } = texts[n];
      if (valid === null || valid[row] !== 0) bytes += ends[row] - starts[row];
    }
  }
  return row;
}
