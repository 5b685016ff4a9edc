/** Reads numbers as people write them: with a decimal point or comma, and with marks between thousands. */

export type DecimalMark = '.' | ',';

const SPECIAL = /^[-+]?(nan|inf|infinity)$/i;
const PLAIN_INTEGER = /^-?(0|[1-9]\d{0,17})$/;

/** A number with a leading zero, such as 007, is a code, so it fits neither pattern and its column stays text. */
function patternFor(decimal: string, thousands: string): RegExp {
  const whole = String.raw`(?:0|[1-9]\d*|[1-9]\d{0,2}(?:[${thousands}'’ \u00a0\u202f]\d{3})+)`;
  return new RegExp(String.raw`^[-+−]?(?:${whole}(?:[${decimal}]\d*)?|[${decimal}]\d+)(?:e[-+]?\d{1,3})?$`, 'i');
}

const PATTERNS = { '.': patternFor('.', ','), ',': patternFor(',', '.') };

/** Returns the number as PostgreSQL writes it, or undefined if the text is no number under this decimal mark. */
export function parseNumber(text: string, mark: DecimalMark): string | undefined {
  if (PLAIN_INTEGER.test(text) || SPECIAL.test(text)) return text;
  if (!PATTERNS[mark].test(text)) return undefined;
  const signed = text.replace('−', '-').replace(/^\+/, '');
  return mark === '.' ? signed.replaceAll(/[^\de.+-]/gi, '') : signed.replaceAll(/[^\de,+-]/gi, '').replace(',', '.');
}

export function isInteger(number: string): boolean {
  return /^-?\d+$/.test(number);
}

export function fitsBigint(integer: string): boolean {
  return integer.length < 19 || BigInt.asIntN(64, BigInt(integer)) === BigInt(integer);
}
