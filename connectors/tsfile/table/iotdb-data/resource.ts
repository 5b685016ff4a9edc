/** Parses the `.resource` file beside an IoTDB TsFile. Only its reference to a shared deletion file is needed. */
import { readSegments } from '../../format/current/footer.ts';
import type { Cursor } from '../../format/cursor.ts';
import { FormatError } from '../../format/errors.ts';

export interface SharedDeletions {
  /**
   * The name of a file of deletions that IoTDB shares among several TsFiles. The `.resource` file records a full path,
   * but only its last part is kept, because the folders are those of the IoTDB server's own disk.
   */
  readonly name: string;
  /** The offset in the shared deletion file from which entries apply. Earlier entries predate the TsFile's data. */
  readonly offset: number;
}

const [PLAIN_DEVICE_INDEX, ARRAY_DEVICE_INDEX] = [1, 3];

export function parseResource(input: Cursor): SharedDeletions | undefined {
  // Skip the version byte of the resource file.
  input.u8();
  const kind = input.u8();
  // The IoTDB releases that wrote a plain device index had no shared deletion files.
  if (kind === PLAIN_DEVICE_INDEX) return undefined;
  if (kind !== ARRAY_DEVICE_INDEX)
    throw new FormatError(`it has a time index of the unknown kind ${kind}`, 'unsupported');
  const devices = input.items(input.i32());
  input.skip(16 * devices);
  for (let i = 0; i < devices; i++) {
    readSegments(input);
    input.i32();
  }
  // Skip the minimum and maximum plan index, two 64-bit numbers.
  input.skip(16);
  const length = input.left > 0 ? input.i32() : -1;
  const path = length === -1 ? '' : input.text(length);
  if (!path.endsWith('.mods2')) return undefined;
  return { name: path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1), offset: input.size64() };
}
