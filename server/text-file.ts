import { isUtf8 } from 'node:buffer';

/**
 * Decodes a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line endings.
 */
export function decodeText(bytes: Buffer): string {
  const start = bytes.subarray(0, 2).toString('hex');
  const utf16 = /^(fffe|..00)$/.test(start) ? 'le' : /^(feff|00..)$/.test(start) ? 'be' : undefined;
  if (utf16 === undefined ? !isUtf8(bytes) : bytes.length % 2 === 1) {
    const lines = bytes.toString('latin1').split('\n');
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
    throw new Error(`${utf16 ? 'its UTF-16 is cut short' : `line ${line} is not UTF-8 or UTF-16`}; save it as UTF-8`);
  }
  const text = utf16 === 'be' ? Buffer.from(bytes).swap16().toString('utf16le') : bytes.toString(utf16 && 'utf16le');
  // Concatenated files have byte-order marks in the middle, and old DOS tools end a file with Ctrl-Z.
  const clean = text.replaceAll(/\r\n?/g, '\n').replaceAll(/^\uFEFF+/gm, '');
  if (clean.includes('\0')) throw new Error('it holds a zero byte, as UTF-32 does; save it as UTF-8');
  return clean.endsWith('\x1a') ? clean.slice(0, -1) : clean;
}
