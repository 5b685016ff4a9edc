import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemError } from '../local/system-error.ts';
import { temporaryName } from '../temporary.ts';

const maxBytesInMemory = 8 << 20;

/** The content of a file that is yet to be sent: in memory while it is small, then in a nameless temporary file. */
export class Spool {
  #size = 0;
  #chunks: Uint8Array[] = [];
  #file: FileHandle | undefined;
  #discarded = false;

  get size(): number {
    this.#checkKept();
    return this.#size;
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.#checkKept();
    this.#size += bytes.length;
    if (this.#size <= maxBytesInMemory) {
      this.#chunks.push(Buffer.from(bytes));
      return;
    }
    try {
      if (this.#file === undefined) {
        const path = join(tmpdir(), temporaryName('upload'));
        this.#file = await open(path, 'wx+', 0o600);
        await unlink(path);
        await this.#file.writeFile(Buffer.concat(this.#chunks.splice(0)));
      }
      await this.#file.writeFile(bytes);
    } catch (error) {
      await this.discard();
      throw systemError(error, 'write a temporary file in', tmpdir());
    }
  }

  /** Reads `length` bytes of the spooled content, or fewer if the content ends sooner. */
  async read(offset: number, length: number): Promise<Uint8Array> {
    const wanted = Math.min(length, this.size - offset);
    if (this.#file === undefined) return Buffer.concat(this.#chunks).subarray(offset, offset + wanted);
    const { buffer, bytesRead } = await this.#file.read(Buffer.allocUnsafe(wanted), 0, wanted, offset);
    if (bytesRead !== wanted) throw new Error(`read ${bytesRead} of ${wanted} bytes from a temporary file`);
    return buffer;
  }

  async *parts(length: number): AsyncGenerator<Uint8Array> {
    for (let offset = 0; offset < this.size; offset += length) yield await this.read(offset, length);
  }

  async discard(): Promise<void> {
    this.#discarded = true;
    this.#chunks = [];
    await this.#file?.close().catch(() => {});
  }

  #checkKept(): void {
    if (this.#discarded) throw new Error('the file has been committed or aborted');
  }
}
