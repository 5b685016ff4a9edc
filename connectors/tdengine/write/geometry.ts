/**
 * Tells whether the bytes are a WKB (well-known binary) geometry that TDengine stores unchanged: a two-dimensional
 * point, line string or polygon, in either byte order, with no trailing bytes.
 */
export function isGeometry(bytes: Uint8Array): boolean {
  if (bytes.length < 9 || bytes[0] > 1) return false;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const integerAt = (at: number): number => (at + 4 > bytes.length ? Infinity : view.getUint32(at, bytes[0] === 1));
  const afterPoints = (at: number): number => at + 4 + 16 * integerAt(at);
  const kind = integerAt(1);
  if (kind === 1) return bytes.length === 21;
  if (kind === 2) return afterPoints(5) === bytes.length;
  let at = 9;
  for (let rings = integerAt(5); rings > 0 && at <= bytes.length; rings--) at = afterPoints(at);
  return kind === 3 && at === bytes.length;
}
