/** Finds a CSV file's character encoding, and reads the file as text. */
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { badFlag, badInput, shown } from '../input.ts';

/** These characters have the same bytes in Windows-1252 and Windows-1250, so a file with no others needs no flag. */
const COMMON_CHARACTERS = '°µ±§©®·€–—‘’“”„…\u00a0äöüßÄÖÜéÉáÁíÍóÓúÚçÇâîôë×';
/** Cyrillic, Greek and Chinese text comes as runs of bytes above 127, which accented Latin text does not. */
const NOT_LATIN = new RegExp(
  `[^\\p{ASCII}${COMMON_CHARACTERS}]|\\P{ASCII}{3}|(^|[^a-z])[^\\p{ASCII}\\P{L}]{2}([^a-z]|$)`,
  'iu',
);
const CODE_PAGES = ['windows-1252', 'windows-1250', 'windows-1251', 'gbk', 'shift_jis'];

/** Opens a file, through gunzip if it is compressed. `onRead` gets the share of the file that has been read. */
export async function readBytes(path: string, onRead?: (share: number) => void): Promise<Readable> {
  const handle = await open(path);
  const [{ size }, { buffer }] = await Promise.all([handle.stat(), handle.read(Buffer.alloc(2), 0, 2, 0)]).finally(() =>
    handle.close(),
  );
  const file = createReadStream(path);
  if (onRead) file.pause().on('data', () => onRead(file.bytesRead / size));
  // An error of the pipeline reaches the reader through the stream that is returned.
  return buffer.toString('hex') === '1f8b' ? pipeline(file, createGunzip(), () => {}) : file;
}

/** Yields a file in pieces that end at a line feed, so that no piece ends inside a UTF-8 or code-page character. */
async function* wholeLines(path: string): AsyncGenerator<Buffer> {
  let rest = Buffer.alloc(0);
  for await (const piece of await readBytes(path)) {
    const bytes = Buffer.concat([rest, piece]);
    const end =
      Math.max(bytes.lastIndexOf(0x0a), bytes.lastIndexOf(0x0d)) + 1 || (bytes.length > 2 ** 24 ? bytes.length : 0);
    if (end > 0) yield bytes.subarray(0, end);
    rest = bytes.subarray(end);
  }
  yield rest;
}

function markedEncoding(start: string): string | undefined {
  if (/^(fffe0000|0000feff)/.test(start)) return 'utf-32';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00)/.test(start) ? 'utf-16be' : undefined;
}

export async function findEncoding(path: string, given: string | undefined): Promise<string> {
  if (given !== undefined && !iconv.encodingExists(given)) {
    throw badFlag(
      `unknown encoding "${given}"`,
      `Give utf-8, utf-16, or a code page such as ${CODE_PAGES.join(', ')}.`,
    );
  }
  if (given !== undefined) return given;
  let lines = 0;
  let hasUtf8 = false;
  let legacy: { number: number; bytes: Buffer } | undefined;
  for await (const piece of wholeLines(path)) {
    const marked = lines === 0 ? markedEncoding(piece.subarray(0, 4).toString('hex')) : undefined;
    if (marked !== undefined) return marked;
    const valid = isUtf8(piece);
    const text = piece.toString('latin1');
    const pieceLines = text.split(/\r\n?|\n/);
    for (const [index, line] of valid ? [] : pieceLines.entries()) {
      const bytes = Buffer.from(line, 'latin1');
      if (isUtf8(bytes)) {
        hasUtf8 ||= /\P{ASCII}/u.test(line);
        continue;
      }
      const found = { number: lines + index + 1, bytes };
      legacy ??= found;
      if (NOT_LATIN.test(iconv.decode(bytes, 'windows-1252'))) throw unknownEncoding(path, found);
    }
    hasUtf8 ||= valid && /\P{ASCII}/u.test(text);
    lines += Math.max(pieceLines.length - 1, 1);
  }
  if (legacy !== undefined && hasUtf8) {
    throw badInput(path, `line ${legacy.number} is not UTF-8, but other lines are`, 'Save the file in one encoding.');
  }
  return legacy === undefined ? 'utf-8' : 'windows-1252';
}

function unknownEncoding(path: string, { number, bytes }: { number: number; bytes: Buffer }): Error {
  const from = Math.max(bytes.findIndex((byte) => byte > 127) - 10, 0);
  const readings = CODE_PAGES.map(
    (name) => `\n  --encoding ${name}: ${shown(iconv.decode(bytes.subarray(from, from + 40), name))}`,
  );
  return badInput(
    path,
    `line ${number} is not UTF-8, and its code page is ambiguous`,
    `Give the encoding that reads it right:${readings.join('')}`,
  );
}
