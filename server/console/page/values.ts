/** Reads values in PostgreSQL's text format. */
import type { ResultColumn } from '../api.ts';

/** The OIDs of bigint, smallint, integer, real, double precision and numeric. */
const NUMBER_TYPES = [20, 21, 23, 700, 701, 1700];
/** The OIDs of date, timestamp and timestamptz. */
const TIME_TYPES = [1082, 1114, 1184];
const ISO_TIME = /^(\d{4,})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):([\d.]+))?(?:([+-])(\d\d)(?::(\d\d))?(?::(\d\d))?)?( BC)?$/;

export function isNumber({ type }: Pick<ResultColumn, 'type'>): boolean {
  return NUMBER_TYPES.includes(type);
}

export function isTime({ type }: Pick<ResultColumn, 'type'>): boolean {
  return TIME_TYPES.includes(type);
}

/** Returns the milliseconds since 1970, or NaN for NULL and infinity. A time without an offset is taken as UTC. */
export function parseTime(text: string | null): number {
  const parts = ISO_TIME.exec(text ?? '');
  if (parts === null) return Number.NaN;
  const part = (index: number): number => Number(parts[index] ?? 0);
  const midnight = new Date(0).setUTCFullYear(parts[11] ? 1 - part(1) : part(1), part(2) - 1, part(3));
  const offset = (parts[7] === '-' ? -1 : 1) * (part(8) * 3600 + part(9) * 60 + part(10));
  return midnight + 1000 * (part(4) * 3600 + part(5) * 60 + part(6) - offset);
}

/** Formats milliseconds since 1970 as a timestamptz that PostgreSQL reads back. */
export function formatTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace(/^\+0*/, '').replace('T', ' ').replace('.000Z', 'Z');
}
