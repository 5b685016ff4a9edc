/** A TsFile's `.resource`, of which only the reference to a shared deletion file matters here. */
import { readSegments } from '../../format/current/footer.ts';
import type { Cursor } from '../../format/cursor.ts';
import { FormatError } from '../../format/errors.ts';

export interface SharedDeletions {
  /** Without its folder, which is one on the server's own disk. */
  readonly name: string;
  /** The entries before this byte are older than the TsFile's data. */
  readonly offset: number;
}

const [PLAIN_DEVICE_INDEX, ARRAY_DEVICE_INDEX] = [1, 3];

export function parseResource(input: Cursor): SharedDeletions | undefined {
  // The version.
  input.u8();
  const kind = input.u8();
  // Releases that wrote plain device names had no shared files.
  if (kind === PLAIN_DEVICE_INDEX) return undefined;
  if (kind !== ARRAY_DEVICE_INDEX)
    throw new FormatError(`it has a time index of the unknown kind ${kind}`, 'unsupported');
  const devices = input.items(input.i32());
  input.skip(16 * devices);
  for (let i = 0; i < devices; i++) {
    readSegments(input);
    input.i32();
  }
  // The least and greatest plan index.
  input.skip(16);
  const length = input.left > 0 ? input.i32() : -1;
  const path = length === -1 ? '' : input.text(length);
  if (!path.endsWith('.mods2')) return undefined;
  return { name: path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1), offset: input.size64() };
}
