/** Decodes a topic's message from the reply to taosAdapter's `fetch_raw_data` request. */
import { type Block, decodeBlock } from './block.ts';
import { malformed, Reader } from './reader.ts';

export interface MessageBlock extends Block {
  /**
   * The names of the block's columns. In a topic on a super table, a block has only the columns that the INSERT wrote.
   */
  readonly names: readonly string[];
  /** The child table that the rows were written to. It is undefined for a topic that is defined by a query. */
  readonly table: string | undefined;
}

/**
 * The oldest version of TDengine's topic message format that is supported. From this version on, the version byte is
 * followed by the byte length of the message's log offsets, so the decoder can skip them.
 */
const SIZED_OFFSETS = 100;
/** The size in bytes of the header (TDengine's `SRetrieveTableRspForTmq`) that precedes each block. */
const BLOCK_PREFIX = 18;

export function decodeMessage(payload: Buffer): MessageBlock[] {
  const outer = new Reader(payload);
  outer.skip(2);
  const reader = new Reader(outer.take(outer.i32()));
  const version = reader.u8();
  if (version < SIZED_OFFSETS) throw malformed(`A message has version ${version}.`);
  reader.skip(reader.i32());
  const count = reader.i32();
  if (count < 0) throw malformed(`A message claims ${count} blocks.`);
  if (count === 0) return [];
  const hasTables = reader.u8() !== 0;
  if (reader.u8() === 0) throw malformed('A message does not name its columns.');
  const blocks: MessageBlock[] = [];
  while (blocks.length < count) {
    const block = decodeBlock(reader.take(reader.varint()).subarray(BLOCK_PREFIX), 'stored');
    const columns = reader.zigzag();
    if (columns !== block.types.length) throw malformed(`A block of ${block.types.length} columns names ${columns}.`);
    reader.zigzag();
    const names = block.types.map(() => readColumnName(reader));
    blocks.push({ ...block, names, table: hasTables ? reader.name() : undefined });
  }
  return blocks;
}

/** Reads a column's name from a block's schema, skipping the type, flags, width and id that come before it. */
function readColumnName(reader: Reader): string {
  reader.skip(2);
  reader.zigzag();
  reader.zigzag();
  return reader.name();
}
