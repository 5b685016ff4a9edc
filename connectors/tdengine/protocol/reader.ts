import { SqlError, SqlState } from '../../../columnar/index.ts';

export function malformed(detail: string): SqlError {
  return new SqlError(SqlState.protocolViolation, 'could not decode a reply from TDengine', {
    detail,
    hint: 'Check that the option "url" names a taosAdapter of release 3.3.6 or later.',
  });
}

/** A cursor over little-endian bytes that checks each length against the bytes left. */
export class Reader {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  /** Moves past `length` bytes, and gives the position where they start. */
  skip(length: number): number {
    const start = this.#at;
    const left = this.#bytes.length - start;
    if (!(length >= 0 && length <= left)) throw malformed(`A part claims ${length} bytes, but ${left} are left.`);
    this.#at += length;
    return start;
  }

  take(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.#at);
  }

  u8(): number {
    return this.#bytes[this.skip(1)];
  }

  i32(): number {
    return this.#bytes.readInt32LE(this.skip(4));
  }

  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.u8();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw malformed('A varint is longer than 5 bytes.');
  }

  /** Reads a NUL-terminated string that is preceded by its length as a varint. */
  name(): string {
    return this.take(this.varint()).subarray(0, -1).toString();
  }

  zigzag(): number {
    const value = this.varint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }
}
