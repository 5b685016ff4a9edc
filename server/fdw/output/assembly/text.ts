/**
 * Prints common values in PostgreSQL's text format. Each function writes at most 32 bytes at an address, and returns
 * the address after them. It returns 0 for an unusual value, which the complete printers in `server/protocol/wire` then
 * handle.
 */

const POWERS = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12]);
/** The times that this printer handles, in seconds since 1970: from 0001-01-01 up to 10000-01-01. */
const FIRST_SECOND: i64 = -62_135_596_800;
const END_SECOND: i64 = 253_402_300_800;

function signed(at: usize, negative: bool): usize {
  store<u8>(at, 0x2d);
  return at + usize(negative);
}

/** Prints an unsigned integer, with a decimal point before its last `scale` digits. */
function decimal(at: usize, value: u64, scale: i32): usize {
  let digits = 1;
  for (let bound: u64 = 10; value >= bound && digits < 19; bound *= 10) digits++;
  const end = at + max(digits, scale + 1) + i32(scale > 0);
  let place = end;
  let rest = value;
  for (const point: usize = scale > 0 ? end - scale : 0; place > at; ) {
    if (place === point) store<u8>(--place, 0x2e);
    // Division is slow in WebAssembly, so a 32-bit value is divided by 10 through multiplication by the reciprocal.
    const high = rest >> 32 === 0 ? (rest * 0xcccccccd) >> 35 : rest / 10;
    store<u8>(--place, 0x30 + <u32>(rest - high * 10));
    rest = high;
  }
  return end;
}

export function integer(at: usize, value: i64): usize {
  if (<u64>value < 100) {
    // A number below 100 is printed without branching on whether it has one digit or two.
    const tens = (<u32>value * 103) >> 10;
    const isShort = u32(tens === 0);
    store<u16>(at, (0x3030 + tens + ((<u32>value - 10 * tens) << 8)) >> (8 * isShort));
    return at + 2 - isShort;
  }
  return decimal(signed(at, value < 0), <u64>(value < 0 ? -value : value), 0);
}

/**
 * Prints a float32 as the shortest decimal that lies strictly between the midpoints to the two neighbouring floats,
 * choosing the nearest such decimal.
 */
export function float32(at: usize, value: f32): usize {
  const start = signed(at, reinterpret<i32>(value) < 0);
  const size = <f64>abs(value);
  if (size === 0) return decimal(start, 0, 0);
  if (!(size >= 1e-4 && size < 1e6)) return 0;
  const bits = reinterpret<i32>(abs(value));
  const low = (size + <f64>reinterpret<f32>(bits - 1)) * 0.5;
  const high = (size + <f64>reinterpret<f32>(bits + 1)) * 0.5;
  for (let scale = 0; scale <= 12; scale++) {
    const power = load<f64>(POWERS + 8 * scale);
    const least = floor(low * power) + 1;
    const bound = high * power;
    if (least >= bound) continue;
    const digits = nearest(size * power);
    return decimal(start, <i64>(digits < least ? least : digits >= bound ? digits - 1 : digits), scale);
  }
  return 0;
}

/**
 * Prints a double that has at most six decimals, as most measurements do. A decimal of up to 15 digits that rounds to
 * the double is unique, so it is the shortest form.
 */
export function float64(at: usize, value: f64): usize {
  const start = signed(at, reinterpret<i64>(value) < 0);
  const size = abs(value);
  const scaled = nearest(size * 1e6);
  if (!((size >= 1e-4 || size === 0) && scaled < 1e15 && scaled / 1e6 === size)) return 0;
  return withoutZeros(decimal(start, <i64>scaled, 6));
}

/**
 * Trims the trailing zeros of a printed fraction, and the decimal point if no digit follows it. Returns the new end
 * address.
 */
function withoutZeros(end: usize): usize {
  let last = end - 1;
  while (load<u8>(last) === 0x30) last--;
  return last + usize(load<u8>(last) !== 0x2e);
}

function pair(at: usize, lead: u32, value: u32): void {
  const tens = (value * 103) >> 10;
  store<u32>(at, lead + 0x303000 + (tens << 8) + ((value - 10 * tens) << 16));
}

/**
 * Prints a date as YYYY-MM-DD on the proleptic Gregorian calendar, computed in 400-year cycles that start on 1 March.
 */
function date(at: usize, daysSinceYearOne: u32): void {
  const days = daysSinceYearOne + 306;
  const ofEra = days % 146_097;
  const yearOfEra = (ofEra - ofEra / 1460 + ofEra / 36_524 - ofEra / 146_096) / 365;
  const ofYear = ofEra - (365 * yearOfEra + yearOfEra / 4 - yearOfEra / 100);
  const fromMarch = (5 * ofYear + 2) / 153;
  const year = (days / 146_097) * 400 + yearOfEra + u32(fromMarch >= 10);
  pair(at, 0, year / 100);
  store<u16>(at, load<u16>(at + 1));
  pair(at + 1, load<u8>(at + 1), year % 100);
  pair(at + 4, 0x2d, ((fromMarch + 2) % 12) + 1);
  pair(at + 7, 0x2d, ofYear - (153 * fromMarch + 2) / 5 + 1);
}

/**
 * Prints a timestamp in UTC, without an offset. `memo` points to 24 bytes that cache the last day and its text, and
 * that the caller initializes with all bits set.
 */
export function timestamp(at: usize, time: i64, unitsPerSecond: i64, memo: usize): usize {
  let seconds = time / unitsPerSecond;
  let fraction = time - seconds * unitsPerSecond;
  if (fraction < 0) {
    seconds--;
    fraction += unitsPerSecond;
  }
  if (seconds < FIRST_SECOND || seconds >= END_SECOND) return 0;
  let ofDay = <u64>(seconds - FIRST_SECOND - <i64>load<i32>(memo) * 86_400);
  if (ofDay >= 86_400) {
    store<i32>(memo, <i32>((seconds - FIRST_SECOND) / 86_400));
    date(memo + 8, load<u32>(memo));
    ofDay = <u64>((seconds - FIRST_SECOND) % 86_400);
  }
  store<u64>(at, load<u64>(memo + 8));
  store<u16>(at + 8, load<u16>(memo + 16));
  const minutes = <u32>ofDay / 60;
  pair(at + 10, 0x20, minutes / 60);
  pair(at + 13, 0x3a, minutes % 60);
  pair(at + 16, 0x3a, <u32>ofDay - 60 * minutes);
  const micro = unitsPerSecond > 1_000_000 ? <u32>fraction / 1000 : <u32>fraction * (1_000_000 / <u32>unitsPerSecond);
  if (micro === 0) return at + 19;
  pair(at + 19, 0x2e, micro / 10_000);
  pair(at + 21, load<u8>(at + 21), (micro / 100) % 100);
  pair(at + 23, load<u8>(at + 23), micro % 100);
  return withoutZeros(at + 26);
}
