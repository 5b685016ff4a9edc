/** The largest Thrift frame accepted, which equals IoTDB's default for `dn_thrift_max_frame_size`. */
export const MAX_FRAME_BYTES = 512 * 1024 * 1024;

/**
 * Splits a byte stream into length-prefixed Thrift frames. Memory is allocated only for bytes that have arrived, never
 * for the length that a frame claims.
 */
export class FrameReader {
  #chunks: Buffer[] = [];
  #held = 0;
  #needed = 4;

  /** Adds bytes from the socket, and returns the payloads of all frames that are now complete. */
  push(chunk: Buffer): Buffer[] {
    this.#chunks.push(chunk);
    this.#held += chunk.length;
    const payloads: Buffer[] = [];
    while (this.#held >= this.#needed) {
      const bytes = this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
      const size = bytes.readUInt32BE();
      if (size > MAX_FRAME_BYTES) throw new Error(`a frame claims ${size} bytes, and the limit is ${MAX_FRAME_BYTES}`);
      const whole = bytes.length >= 4 + size;
      if (whole) payloads.push(bytes.subarray(4, 4 + size));
      const rest = whole ? bytes.subarray(4 + size) : bytes;
      this.#chunks = rest.length > 0 ? [rest] : [];
      this.#held = rest.length;
      this.#needed = whole ? 4 : 4 + size;
    }
    return payloads;
  }
}
