/**
 * Parses numbers from bytes. Each `read` function accepts only common forms, for which it returns the same value as
 * PostgreSQL, and returns NaN for any other text.
 */
const ZERO = 0x30;
const MINUS = 0x2d;
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([-+]?\d{1,3}))?$/;

/** Parses an integer of up to 15 digits. */
export function readInteger(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  if (first >= end || end - first > 15) return Number.NaN;
  let value = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return first === start ? value : 0 - value;
}

/** Parses a finite double. Text that would overflow or underflow gives NaN. */
export function readDouble(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let digits = 0;
  let point = -1;
  let at = first;
  for (; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
    else if (bytes[at] === 0x2e && point < 0 && at > first && at + 1 < end) point = at;
    else break;
  }
  const decimals = point < 0 ? 0 : end - point - 1;
  if (at === end && at > first && digits < 2 ** 53 && decimals < POWERS_OF_TEN.length) {
    // The digits and the power of ten are both exact as doubles, so the division gives the correctly rounded value.
    const value = digits / POWERS_OF_TEN[decimals];
    return first === start ? value : -value;
  }
  const text = bytes.toString('latin1', start, end);
  if (!(at === end && at > first) && !DECIMAL.test(text)) return Number.NaN;
  const value = Number(text);
  return value !== 0 && Number.isFinite(value) ? value : Number.NaN;
}

const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

/**
 * Parses a float32 that is zero or normal. The text is first parsed as a double, so a double that lies exactly halfway
 * between two floats gives NaN: rounding it a second time could pick the wrong float.
 */
export function readFloat(bytes: Buffer, start: number, end: number): number {
  const value = readDouble(bytes, start, end);
  const size = Math.abs(value);
  if (size !== 0 && !(size > 1.2e-38 && size < 3.4e38)) return Number.NaN;
  double[0] = value;
  return (doubleWords[0] & 0x1fffffff) === 0x10000000 ? Number.NaN : Math.fround(value);
}

/**
 * Parses a float32 that PostgreSQL printed. If the text rounds to a double that lies halfway between two floats, exact
 * arithmetic decides which float is nearer.
 */
export function printedFloat(text: string): number {
  const value = Number(text);
  const near = Math.fround(value);
  const other = 2 * value - near;
  const parts = DECIMAL.exec(text);
  if (parts === null || other === near || Math.fround(other) !== other) return near;
  const [, , whole, fraction = '', exponent = 0] = parts;
  const tens = Number(exponent) - fraction.length;
  // Every midpoint between two float32 values becomes an integer when it is multiplied by 2^150.
  const exact = BigInt(whole + fraction) * 2n ** 150n * 10n ** BigInt(Math.max(tens, 0));
  const halfway = BigInt(Math.abs(value) * 2 ** 150) * 10n ** BigInt(Math.max(-tens, 0));
  if (exact === halfway) return near;
  return exact > halfway === Math.abs(other) > Math.abs(near) ? other : near;
}

/** Stores a safe integer in a 64-bit integer array that is viewed as pairs of 32-bit words. */
export function setInt64(words: Int32Array, row: number, value: number): void {
  const high = Math.floor(value / 2 ** 32);
  words[2 * row] = value - high * 2 ** 32;
  words[2 * row + 1] = high;
}
