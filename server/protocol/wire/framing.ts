/** A peer broke the protocol, so the connection cannot go on. */
export class ProtocolError extends Error {
  readonly code: string;

  constructor(message: string, code = '08P01') {
    super(message);
    this.code = code;
  }
}

export interface Frame {
  /** The type byte as a character; empty for a start-up packet, which has none. */
  readonly type: string;
  /** The whole message. */
  readonly bytes: Buffer;
  readonly body: Buffer;
}

/** Cuts a stream into messages, which may arrive in any pieces. Frames share the memory of the chunks pushed. */
export class FrameReader {
  #head: Buffer = Buffer.alloc(0);
  #at = 0;
  #later: Buffer[] = [];
  #size = 0;

  /** Bytes that have been pushed and not yet taken. */
  get size(): number {
    return this.#size;
  }

  push(chunk: Buffer): void {
    if (this.#size === 0) {
      this.#head = chunk;
      this.#at = 0;
    } else {
      this.#later.push(chunk);
    }
    this.#size += chunk.length;
  }

  /** The next whole message, if it has come. `limit` bounds its length before anything is gathered. */
  next(limit: number, typed = true): Frame | undefined {
    const start = typed ? 1 : 0;
    if (!this.#gather(start + 4)) return undefined;
    const length = this.#head.readUInt32BE(this.#at + start);
    if (length < 4) throw new ProtocolError(`invalid message length ${length}`);
    if (length > limit) throw new ProtocolError(`message of ${length} bytes exceeds the limit of ${limit}`, '54000');
    if (!this.#gather(start + length)) return undefined;
    const bytes = this.#take(start + length);
    return { type: typed ? String.fromCharCode(bytes[0]) : '', bytes, body: bytes.subarray(start + 4) };
  }

  /** All the whole messages of one type that come next, as one piece, for relaying without a look at each. */
  run(type: string): Buffer | undefined {
    const head = this.#head;
    const code = type.charCodeAt(0);
    let end = this.#at;
    while (end + 5 <= head.length && head[end] === code) {
      const length = (head[end + 1] << 24) | (head[end + 2] << 16) | (head[end + 3] << 8) | head[end + 4];
      if (length < 4 || end + 1 + length > head.length) break;
      end += 1 + length;
    }
    return end === this.#at ? undefined : this.#take(end - this.#at);
  }

  #take(length: number): Buffer {
    const bytes = this.#head.subarray(this.#at, this.#at + length);
    this.#at += length;
    this.#size -= length;
    if (this.#at === this.#head.length && this.#later.length > 0) {
      this.#head = this.#later.shift() as Buffer;
      this.#at = 0;
    }
    return bytes;
  }

  /** Makes the next `length` bytes contiguous, copying no more than those. */
  #gather(length: number): boolean {
    if (this.#size < length) return false;
    let missing = length - (this.#head.length - this.#at);
    if (missing <= 0) return true;
    const parts = [this.#head.subarray(this.#at)];
    let used = 0;
    while (missing > 0) {
      const chunk = this.#later[used];
      parts.push(chunk.subarray(0, missing));
      if (chunk.length > missing) this.#later[used] = chunk.subarray(missing);
      else used++;
      missing -= chunk.length;
    }
    this.#later.splice(0, used);
    this.#head = Buffer.concat(parts, length);
    this.#at = 0;
    return true;
  }
}
