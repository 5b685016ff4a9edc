/**
 * Prints floats as PostgreSQL does: the shortest decimal that lies strictly between the midpoints to the two
 * neighbouring floats, and the nearest such decimal if there are several. A printed float takes at most 32 bytes.
 */
import type { ByteSink } from './byte-sink.ts';

const POWERS = Array.from({ length: 23 }, (_, n) => Number(`1e${n}`));

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);
const double = new DataView(new ArrayBuffer(8));

/** Half the distance between adjacent float32 values, indexed by the biased exponent. */
const HALF_GAPS = Float64Array.from({ length: 256 }, (_, exponent) => 2 ** (exponent - 151));

/**
 * Writes the sign, and the whole text of zero, NaN or infinity. Returns the absolute value still to be printed, or 0 if
 * done.
 */
function begin(sink: ByteSink, value: number): number {
  if (value < 0 || (value === 0 && 1 / value < 0)) sink.byte(0x2d);
  const size = Math.abs(value);
  if (size > 0 && size < Number.POSITIVE_INFINITY) return size;
  sink.ascii(String(size));
  return 0;
}

function writeScaled(sink: ByteSink, digits: number, scale: number): void {
  if (scale === 0) {
    sink.integer(digits);
    return;
  }
  const whole = Math.floor(digits / POWERS[scale]);
  sink.integer(whole);
  sink.byte(0x2e);
  sink.integer(digits - whole * POWERS[scale], scale);
}

export function writeFloat32(sink: ByteSink, value: number): void {
  const size = begin(sink, value);
  if (size === 0) return;
  single[0] = size;
  const exponent = singleBits[0] >>> 23;
  const fraction = singleBits[0] & 0x7fffff;
  if (size >= 1e-4 && size < 1e6) {
    const high = size + HALF_GAPS[exponent];
    const low = size - HALF_GAPS[fraction === 0 ? exponent - 1 : exponent];
    // The loop tries 0 to 12 decimal places. A float32 times a power of ten up to 10^12 is exact as a double, and for
    // values from 0.0001 up, 12 places give the nine significant digits that identify any float32.
    for (let scale = 0; scale <= 12; scale++) {
      const least = Math.floor(low * POWERS[scale]) + 1;
      const bound = high * POWERS[scale];
      if (least >= bound) continue;
      const scaled = size * POWERS[scale];
      let digits = Math.floor(scaled + 0.5);
      if (digits - scaled === 0.5 && digits % 2 === 1) digits--;
      writeScaled(sink, digits < least ? least : digits >= bound ? digits - 1 : digits, scale);
      return;
    }
  }
  const mantissa = BigInt(exponent === 0 ? fraction : fraction + 2 ** 23);
  writeExactly(sink, size, mantissa, Math.max(exponent, 1) - 150, fraction === 0 && exponent > 1, 6);
}

export function writeFloat64(sink: ByteSink, value: number): void {
  const size = begin(sink, value);
  if (size === 0) return;
  if (size >= 1e-4 && size < 1e15) {
    // Fast path for values with at most six decimals, as most measurements are. A decimal of up to 15 digits that
    // rounds to this double is unique, so it is the shortest form.
    let digits = Math.floor(size * 1e6 + 0.5);
    if (digits >= 1e15 || digits / 1e6 !== size) {
      sink.ascii(String(size));
      return;
    }
    let scale = 6;
    for (; scale > 0 && Math.floor(digits / 10) * 10 === digits; scale--) digits /= 10;
    writeScaled(sink, digits, scale);
  } else if (size < 2 ** 53) {
    const [digits, exponent] = size.toExponential().split('e');
    writeDigits(sink, digits.replace('.', ''), Number(exponent), 15);
  } else {
    // From 2^53 upward, the midpoint between two doubles can be a short decimal. JavaScript may print that midpoint and
    // PostgreSQL never does, so the exact algorithm is needed.
    double.setFloat64(0, size);
    const fraction = BigInt.asUintN(52, double.getBigUint64(0));
    writeExactly(sink, size, fraction + 2n ** 52n, (double.getUint16(0) >> 4) - 1075, fraction === 0n, 15);
  }
}

/**
 * Prints any float, given as `mantissa * 2^power`, using big integers. `narrowBelow` is true for a power of two, whose
 * distance to the next lower float is half of its distance to the next higher float.
 */
function writeExactly(
  sink: ByteSink,
  size: number,
  mantissa: bigint,
  power: number,
  narrowBelow: boolean,
  fixedBelow: number,
): void {
  for (let exponent = Math.ceil(Math.log10(size)); ; exponent--) {
    const up = 2n ** BigInt(Math.max(power - 2, 0)) * 10n ** BigInt(Math.max(-exponent, 0));
    const down = 2n ** BigInt(Math.max(2 - power, 0)) * 10n ** BigInt(Math.max(exponent, 0));
    const least = ((4n * mantissa - (narrowBelow ? 1n : 2n)) * up) / down + 1n;
    const most = ((4n * mantissa + 2n) * up - 1n) / down;
    if (least > most) continue;
    let digits = (4n * mantissa * up) / down;
    const twiceRest = 2n * ((4n * mantissa * up) % down);
    if (twiceRest > down || (twiceRest === down && digits % 2n === 1n)) digits++;
    const text = String(digits < least ? least : digits > most ? most : digits);
    writeDigits(sink, text.replace(/0+$/, ''), exponent + text.length - 1, fixedBelow);
    return;
  }
}

function writeDigits(sink: ByteSink, digits: string, exponent: number, fixedBelow: number): void {
  if (exponent >= -4 && exponent < fixedBelow) {
    sink.ascii(String(Number(`0.${digits}e${exponent + 1}`)));
    return;
  }
  sink.ascii(`${digits[0]}${digits.length > 1 ? '.' : ''}${digits.slice(1)}e${exponent < 0 ? '-' : '+'}`);
  sink.integer(Math.abs(exponent), 2);
}
