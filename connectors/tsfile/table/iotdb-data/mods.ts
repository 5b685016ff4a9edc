/** Parses `.mods` files, the text deletion logs of IoTDB 0.12 to 1.3. */
import { isUtf8 } from 'node:buffer';
import { FormatError } from '../../format/errors.ts';
import type { TreeEntry } from './deletions.ts';

/** Matches `DELETION,pattern,file offset,start time,end time`. The path pattern may itself contain commas. */
const DELETION = /^DELETION,(.+),(-?\d{1,19}),(-?\d{1,19}),(-?\d{1,19})$/s;
/** A line with this text cancels the deletion on the line before it. */
const ABORTED = 'aborted';

export function parseMods(bytes: Buffer): TreeEntry[] {
  if (!isUtf8(bytes)) throw new FormatError('it is not UTF-8');
  const lines = bytes.toString().split(/\r?\n/);
  if (lines.at(-1) === '') lines.pop();
  const entries: TreeEntry[] = [];
  for (const [i, line] of lines.entries()) {
    if (line === ABORTED && entries.pop()) continue;
    const match = DELETION.exec(line);
    if (!match) throw new FormatError(`line ${i + 1} is not a deletion: ${JSON.stringify(line.slice(0, 100))}`);
    entries.push({ pattern: match[1], before: Number(match[2]), start: BigInt(match[3]), end: BigInt(match[4]) });
  }
  return entries;
}
