/** An error that ends the connection, because the peer violated the protocol or was refused. */
export class ProtocolError extends Error {
  readonly code: string;

  constructor(message: string, code = '08P01') {
    super(message);
    this.code = code;
  }
}

export interface Frame {
  /** The message's type byte as a character. It is empty for a start-up packet, which has no type byte. */
  readonly type: string;
  /** The whole message, including its type byte and length. */
  readonly bytes: Buffer;
  readonly body: Buffer;
}

const LARGE_MESSAGE_BYTES = 1 << 20;

/** Splits a byte stream, which may arrive in chunks of any size, into messages. Frames share memory with the chunks. */
export class FrameReader {
  #head: Buffer = Buffer.alloc(0);
  #at = 0;
  #later: Buffer[] = [];
  #size = 0;
  /**
   * The buffer into which a large message is copied piece by piece as it arrives. Joining all the pieces at the end
   * would be one long copy, which would block other clients.
   */
  #whole: Buffer | undefined;

  /** The number of bytes that have been pushed but not yet returned in a frame. */
  get size(): number {
    return this.#size;
  }

  /**
   * Returns the oldest bytes that are not yet part of a returned frame, without consuming them. More bytes may be
   * buffered after them.
   */
  peek(): Buffer {
    return this.#head.subarray(this.#at);
  }

  /** Removes and returns all the bytes that have arrived. */
  takeAll(): Buffer {
    this.#gather(this.#size);
    return this.#take(this.#size);
  }

  push(chunk: Buffer): void {
    const room = this.#whole === undefined ? 0 : this.#whole.length - this.#size;
    if (this.#whole !== undefined) {
      this.#head = this.#whole.subarray(0, this.#size + chunk.copy(this.#whole, this.#size));
      if (chunk.length > room) this.#later.push(chunk.subarray(room));
      if (chunk.length >= room) this.#whole = undefined;
    } else if (this.#size === 0) {
      this.#head = chunk;
      this.#at = 0;
    } else {
      this.#later.push(chunk);
    }
    this.#size += chunk.length;
  }

  /**
   * Returns the next message if all of it has arrived. A length above `limit` is refused before the body is buffered.
   */
  next(limit: number, typed = true): Frame | undefined {
    const start = typed ? 1 : 0;
    if (!this.#gather(start + 4)) return undefined;
    const length = this.#head.readUInt32BE(this.#at + start);
    if (length < 4) throw new ProtocolError(`invalid message length ${length}`);
    if (length > limit) throw new ProtocolError(`message of ${length} bytes exceeds the limit of ${limit}`, '54000');
    if (!this.#gather(start + length)) {
      if (length > LARGE_MESSAGE_BYTES && this.#whole === undefined) {
        const arrived = this.takeAll();
        this.#whole = Buffer.allocUnsafe(start + length);
        this.push(arrived);
        this.#at = 0;
      }
      return undefined;
    }
    const bytes = this.#take(start + length);
    return { type: typed ? String.fromCharCode(bytes[0]) : '', bytes, body: bytes.subarray(start + 4) };
  }

  /**
   * Returns the next run of complete messages of one type as a single buffer, so that rows can be relayed without
   * parsing.
   */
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

  /** Makes the next `length` bytes contiguous, copying only those bytes. Returns false if they have not all arrived. */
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
