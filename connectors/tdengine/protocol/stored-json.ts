/** Decodes JSON tags from TDengine's binary storage format. Topics deliver that format, whereas queries return text. */
import { malformed, Reader } from './reader.ts';
import { Types } from './types.ts';

const NULL_TYPE = 0;
/** Flags in the first byte of a stored tag (`STag` in TDengine's `tdataformat.h`). No type code has these bits set. */
const IS_OBJECT = 0x40;
const HAS_WIDE_INDEX = 0x20;

function utf32(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const point = at + 4 <= bytes.length ? bytes.readUInt32LE(at) : Infinity;
    if (point > 0x10ffff) throw malformed('A JSON string is not UTF-32.');
    text += String.fromCodePoint(point);
  }
  return text;
}

function scalar(type: number, reader: Reader, readLength: () => number): string {
  if (type === Types.nchar.code) return JSON.stringify(utf32(reader.take(readLength())));
  if (type === Types.double.code) return JSON.stringify(reader.take(8).readDoubleLE());
  if (type === Types.bool.code) return String(reader.u8() !== 0);
  if (type === NULL_TYPE) return 'null';
  throw malformed(`A JSON value has type ${type}.`);
}

/**
 * Converts the stored value at the start of `bytes` to JSON text. It is a whole tag, or one member selected by `->`.
 */
export function storedJson(bytes: Buffer): string | null {
  const reader = new Reader(bytes);
  const u16 = (): number => reader.take(2).readUInt16LE();
  const head = reader.u8();
  if ((head & IS_OBJECT) === 0) return scalar(head, reader, u16);
  reader.skip(2);
  const count = u16();
  reader.skip(4);
  const starts = Array.from({ length: count }, () => (head & HAS_WIDE_INDEX ? u16() : reader.u8()));
  const body = bytes.subarray(reader.skip(0));
  const members = starts.map((start, i) => {
    const member = new Reader(body.subarray(start, starts[i + 1]));
    return `${JSON.stringify(member.name())}:${scalar(member.u8(), member, () => member.varint())}`;
  });
  return count === 0 ? null : `{${members.join(',')}}`;
}
