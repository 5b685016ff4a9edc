/** Turns local times, which have no offset, into instants by the rules of a time zone. */
import { LRUCache } from 'lru-cache';
import { BadValue, badFlag, type ReadFlags } from './input.ts';

const DAY_MS = 86_400_000;
/**
 * Time zones change their UTC offset only on a quarter of an hour, so one computed offset serves all the times within
 * the same 15 minutes.
 */
const QUARTER_MS = 900_000;

/** Takes a local time in milliseconds, counted as if it were UTC, and returns the zone's offset then, in milliseconds. */
export type OffsetFinder = (local: number) => number;

function zoneOffsets(zone: string): (instant: number) => number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en', { timeZone: zone, timeZoneName: 'longOffset' });
  } catch {
    throw badFlag(`unknown time zone "${zone}"`, 'Give a name such as Europe/Berlin, or an offset such as +08:00.');
  }
  return (instant) => offsetOf(format.format(instant).split('GMT')[1].replace('−', '-')) ?? 0;
}

/** Reads an offset such as `+05:45`, `-0800` or `+02`, in milliseconds. */
export function offsetOf(text: string): number | undefined {
  const [, sign, hours, minutes = 0, seconds = 0] = /^([+-])([01]?\d)(?::?([0-5]\d))?(?::(\d\d))?$/.exec(text) ?? [];
  if (sign === undefined) return undefined;
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/**
 * The returned function must be called with a column's times in the file's order, because `--repeated-hour in-order`
 * depends on it. When Berlin's clocks go back, a log runs 02:30, 02:45, 02:00, 02:15: the times are summer time until
 * they step back, and then winter time.
 */
export function offsetFinder({ timezone = 'UTC', repeatedHour }: ReadFlags): OffsetFinder {
  const fixed = timezone === 'UTC' ? 0 : offsetOf(timezone);
  if (fixed !== undefined) return () => fixed;
  const offsetAt = zoneOffsets(timezone);
  const candidates = new LRUCache<number, number[]>({
    max: 100_000,
    memoMethod: (quarter) => {
      const local = quarter * QUARTER_MS;
      const nearby = new Set([offsetAt(local - DAY_MS), offsetAt(local + DAY_MS)]);
      return [...nearby].filter((offset) => offsetAt(local - offset) === offset);
    },
  });
  let previous = Number.NaN;
  let steppedBack = false;
  return (local) => {
    const offsets = candidates.memo(Math.floor(local / QUARTER_MS));
    const repeated = offsets.length > 1;
    steppedBack = repeated && Math.abs(local - previous) < DAY_MS && (steppedBack || local < previous);
    previous = repeated ? local : Number.NaN;
    if (offsets.length === 0) {
      throw new BadValue(
        `does not exist in ${timezone}, whose clocks skipped it`,
        'Check --timezone. A logger that ignores summer time needs an offset, such as +01:00.',
      );
    }
    if (repeated && repeatedHour === undefined) {
      throw new BadValue(
        `occurs twice in ${timezone}, whose clocks went back`,
        'Give --repeated-hour earlier or later, or in-order if the file has both hours in the order of time.',
      );
    }
    return offsets[repeated && (repeatedHour === 'later' || (repeatedHour === 'in-order' && steppedBack)) ? 1 : 0];
  };
}
