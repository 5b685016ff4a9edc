/** Reads and writes the primitive fields of protocol messages: integers, strings, lists and values. */
import { isAscii } from 'node:buffer';
import { ProtocolError } from './framing.ts';

export class FieldReader {
  readonly #body: Buffer;
  #at = 0;

  constructor(body: Buffer) {
    this.#body = body;
  }

  get atEnd(): boolean {
    return this.#at === this.#body.length;
  }

  bytes(length: number): Buffer {
    return this.#body.subarray(this.#advance(length), this.#at);
  }

  uint16(): number {
    return this.#body.readUInt16BE(this.#advance(2));
  }

  int32(): number {
    return this.#body.readInt32BE(this.#advance(4));
  }

  /** Reads a zero-terminated string, and returns its bytes without the terminator. */
  cstring(): Buffer {
    const text = this.bytes(this.#body.indexOf(0, this.#at) - this.#at);
    this.#at++;
    return text;
  }

  /** Reads a 16-bit count followed by that many items. */
  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.uint16(); left > 0; left--) items.push(item());
    return items;
  }

  /** Reads a value that is prefixed by its 32-bit length. A length of -1 means NULL. */
  value(): Buffer | null {
    const length = this.int32();
    return length === -1 ? null : this.bytes(length);
  }

  /** Reads `count` values, and returns them as they were sent, each with its length. */
  encodedValues(count: number): Buffer {
    const start = this.#at;
    for (let left = count; left > 0; left--) {
      const length = this.int32();
      if (length !== -1) this.#advance(length);
    }
    return this.#body.subarray(start, this.#at);
  }

  #advance(length: number): number {
    if (length < 0 || this.#at + length > this.#body.length) throw new ProtocolError('invalid message format');
    this.#at += length;
    return this.#at - length;
  }
}

export function uint16(value: number): Buffer {
  return Buffer.of(value >> 8, value);
}

export function int32(value: number): Buffer {
  return Buffer.of(value >> 24, value >> 16, value >> 8, value);
}

const ZERO = Buffer.of(0);

/**
 * Encodes a zero-terminated string. A zero byte inside the text would end the field early, so it is written as `\0`.
 */
export function cstring(text: string | Buffer): Buffer {
  return Buffer.concat([typeof text === 'string' ? Buffer.from(text.replaceAll('\0', '\\0')) : text, ZERO]);
}

export function list<T>(items: readonly T[], item: (value: T) => Buffer): Buffer {
  return Buffer.concat([uint16(items.length), ...items.map((value) => item(value))]);
}

/** Encodes a list of integers of `size` bytes each. Unlike `list`, it makes no buffer for each item. */
export function integers(items: readonly number[], size: 2 | 4): Buffer {
  const bytes = Buffer.allocUnsafe(2 + size * items.length);
  let at = bytes.writeUInt16BE(items.length);
  for (const item of items) at = size === 2 ? bytes.writeUInt16BE(item, at) : bytes.writeInt32BE(item | 0, at);
  return bytes;
}

export function value(bytes: Buffer | null): Buffer {
  return bytes === null ? int32(-1) : Buffer.concat([int32(bytes.length), bytes]);
}

/** Frames fields as a message. An empty `type` gives a start-up packet, which has no type byte. */
export function message(type: string, ...fields: readonly Buffer[]): Buffer {
  const length = fields.reduce((sum, field) => sum + field.length, 4);
  return Buffer.concat([Buffer.from(type, 'latin1'), int32(length), ...fields]);
}

/** Decodes UTF-8. A long ASCII text is decoded as Latin-1, which is a plain copy that Node keeps outside the heap. */
export function decodeUtf8(bytes: Buffer): string {
  return bytes.toString(bytes.length > 2 ** 20 && isAscii(bytes) ? 'latin1' : 'utf8');
}
