/** Encodes rows as CopyData messages in COPY's text and CSV formats. */

import type { Batch } from '../../../columnar/index.ts';
import { BackendMessage, type ByteSink } from '../../protocol/wire/index.ts';
import type { CopyFormat } from '../../session/index.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { CELL_ROOM, type CellWriter, textWriter, type ZoneOffset } from './cells.ts';
import { textFormOf } from './chunk.ts';
import { columnWriter } from './columns.ts';
import type { RowEncoding } from './rows.ts';

const HEAD = Uint8Array.of(BackendMessage.copyData.charCodeAt(0), 0, 0, 0, 0);
const TEXT_ESCAPES: Readonly<Record<string, string>> = {
  '\b': 'b',
  '\f': 'f',
  '\n': 'n',
  '\r': 'r',
  '\t': 't',
  '\v': 'v',
};

/**
 * Quotes or escapes one value for COPY. The value is passed as a Latin-1 string, which leaves its UTF-8 bytes
 * unchanged.
 */
function escaped(text: string, { csv, delimiter }: CopyFormat): string {
  if (csv) return `"${text.replaceAll('"', '""')}"`;
  const escapeOne = (char: string): string =>
    char in TEXT_ESCAPES || char === '\\' || char === delimiter ? `\\${TEXT_ESCAPES[char] ?? char}` : char;
  return Array.from(text, escapeOne).join('');
}

function escaping(write: CellWriter, format: CopyFormat, isAlone: boolean): CellWriter {
  const special = new Uint8Array(256);
  for (const char of format.delimiter + (format.csv ? '"\n\r' : '\\\b\f\n\r\t\v')) special[char.charCodeAt(0)] = 1;
  // In CSV, a value that equals the NULL marker or the end-of-data marker must be quoted, or it would be misread.
  const reserved = format.csv ? [format.nullText, ...(isAlone ? ['\\.'] : [])] : [];
  const isReserved = ({ bytes, length }: ByteSink, start: number): boolean =>
    reserved.some((text) => text.length === length - start && text === bytes.toString('latin1', start, length));
  return (sink, row) => {
    const start = sink.length;
    write(sink, row);
    let found = 0;
    for (let at = start; at < sink.length; at++) found |= special[sink.bytes[at]];
    if (found === 0 && !isReserved(sink, start)) return;
    const text = escaped(sink.bytes.toString('latin1', start, sink.length), format);
    sink.length = start;
    sink.reserve(text.length + CELL_ROOM);
    sink.ascii(text);
  };
}

export function copyRows(
  columns: readonly Conversion[],
  batch: Batch,
  zone: ZoneOffset,
  format: CopyFormat,
): RowEncoding {
  // Numbers and times never contain these delimiters and are never empty, so with such a format they need no escaping.
  const harmless = /^[,;|\t]$/.test(format.delimiter) && (!format.csv || format.nullText === '');
  const cells = columns.map((column, i) => {
    const end = i === columns.length - 1 ? '\n' : format.delimiter;
    return columnWriter(
      column,
      batch.vectors[i],
      (vector) => {
        const write = textWriter(column, vector, zone);
        return vector.kind === 'fixed' && harmless ? write : escaping(write, format, columns.length === 1);
      },
      { delimiter: end.charCodeAt(0), ofNull: Buffer.from(format.nullText + end, 'latin1') },
      harmless ? textFormOf(column, batch.vectors[i], zone) : undefined,
    );
  });
  return { head: HEAD, cells, batch };
}
