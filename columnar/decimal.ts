/** An exact decimal number, whose value is `units / 10^scale`. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
  /** Set if the value is NaN or an infinity, which PostgreSQL's `numeric` also has. `units` and `scale` are then 0. */
  readonly special?: number;
}

export function specialDecimal(special: number): Decimal {
  return { units: 0n, scale: 0, special };
}

/**
 * Returns NaN or the infinity if the decimal is one, and otherwise its sign. Only the sign of a finite value matters in
 * arithmetic with NaN or an infinity.
 */
export function signOrSpecial({ units, special }: Decimal): number {
  return special ?? (units < 0n ? -1 : Number(units > 0n));
}

/** Parses decimal digits with an optional sign and decimal point, `NaN` or an infinity. Exponents are not accepted. */
export function parseDecimal(text: string): Decimal {
  if (text.endsWith('y') || text.endsWith('N')) return specialDecimal(Number(text));
  const point = text.indexOf('.');
  if (point < 0) return { units: BigInt(text), scale: 0 };
  return { units: BigInt(text.slice(0, point) + text.slice(point + 1)), scale: text.length - point - 1 };
}

export function formatDecimal({ units, scale, special }: Decimal): string {
  if (special !== undefined) return String(special);
  if (scale === 0) return String(units);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function addDecimals(a: Decimal, b: Decimal): Decimal {
  if ((a.special ?? b.special) !== undefined) return specialDecimal(signOrSpecial(a) + signOrSpecial(b));
  const scale = Math.max(a.scale, b.scale);
  return { units: a.units * 10n ** BigInt(scale - a.scale) + b.units * 10n ** BigInt(scale - b.scale), scale };
}

export function compareDecimals(a: string, b: string): number {
  return orderOfDecimals(parseDecimal(a), parseDecimal(b));
}

/** Returns -1, 0 or 1. As in PostgreSQL, NaN equals itself and is greater than all other values. */
export function orderOfDecimals(a: Decimal, b: Decimal): number {
  if ((a.special ?? b.special) === undefined) return signOrSpecial(addDecimals(a, { units: -b.units, scale: b.scale }));
  const rank = ({ special = 0 }: Decimal): number => (Number.isNaN(special) ? 2 : Math.sign(special));
  return Math.sign(rank(a) - rank(b));
}

export function floorDivide(dividend: bigint, positiveDivisor: bigint): bigint {
  const quotient = dividend / positiveDivisor;
  return dividend % positiveDivisor < 0n ? quotient - 1n : quotient;
}
