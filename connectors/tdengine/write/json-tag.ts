import { SqlError, SqlState } from '../../../columnar/index.ts';

const MAX_KEY_BYTES = 256;
/** TDengine stores a number in a JSON tag as a double, and prints it with this many significant digits. */
const MAX_DIGITS = 15;

/** Normalises a JSON tag, so that tags which differ only in spacing or key order compare equal. */
export function canonicalJson(text: string): string {
  return JSON.stringify(Object.entries(JSON.parse(text) ?? {}).sort(([a], [b]) => (a < b ? -1 : 1)));
}

function isExact(number: string): boolean {
  const digits = number.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
  return (
    digits === '' ||
    (digits.length <= MAX_DIGITS && Number.isFinite(Number(number)) && Math.abs(Number(number)) > 1e-307)
  );
}

function faultOf(text: string): string | undefined {
  const value: unknown = JSON.parse(text);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return 'It is not an object.';
  const entries = Object.entries(value);
  if (entries.length === 0) return 'TDengine would store an empty object as NULL.';
  for (const [key, item] of entries) {
    if (!/^[ -~]+$/.test(key) || key.length > MAX_KEY_BYTES) return `The key ${JSON.stringify(key)} is not allowed.`;
    if (typeof item === 'object' && item !== null) return `The value of "${key}" is nested.`;
  }
  const numbers = text.replace(/"(?:[^"\\]|\\.)*"/g, '').match(/\d[\d.eE+-]*/g) ?? [];
  const inexact = numbers.find((number) => !isExact(number));
  return inexact && `TDengine would round the number ${inexact}.`;
}

export function checkJsonTag(text: string, name: string): void {
  const detail = faultOf(text);
  if (detail === undefined) return;
  throw new SqlError(SqlState.invalidParameterValue, `TDengine cannot store this value in JSON tag "${name}"`, {
    detail,
    hint: `Give a flat object with keys of up to ${MAX_KEY_BYTES} ASCII characters and numbers of up to ${MAX_DIGITS} digits.`,
  });
}
