import type { Node } from 'libpg-query';
import { array, binary, call, cast, helper, integer, NULL, scalar, text, when } from '../syntax/build.ts';
import { integerOf, sameTree, stringOf, withoutDuplicates } from '../syntax/tree.ts';
import { SESSION_ZONE } from './time-calls.ts';

export const ONE = integer(1);

export const numeric = (node: Node): Node => cast(node, 'numeric');

export function times(a: Node, b: Node): Node {
  return integerOf(a) === 1 ? b : integerOf(b) === 1 ? a : binary(numeric(a), '*', b);
}

/**
 * Two ways to learn the earliest time that a query can read. A zone's offsets before that time do not constrain the
 * width.
 */
export interface EarliestTime {
  /** The lower bound that the query's conditions put on the time column, if any. */
  readonly bound: Node | undefined;
  /** A subquery that returns the table's earliest time. */
  readonly least: Node;
}

/**
 * Collects the constraints on the width of a time bucket, and builds the SQL that computes the width when the query
 * runs.
 *
 * Each constraint is a length that the width must divide, so the width is their greatest common divisor. For example,
 * `date_trunc('hour', time)` in Asia/Kathmandu (UTC+05:45) gives the lengths 3600 and 20700, and so a width of 900
 * seconds.
 *
 * Lengths are in ticks: seconds for a timestamp column, and the column's own unit for a raw `bigint` time. They are SQL
 * expressions, because parameters and the session's zone are known only at run time. A length of 0 constrains nothing,
 * and one that is NULL or negative selects the finest buckets.
 */
export class BucketWidth {
  readonly type: 'timestamptz' | 'timestamp' | 'int8';
  private readonly raw: boolean;
  private readonly utc: boolean;
  private readonly lengths: Node[] = [];
  private readonly zones: { readonly zone: Node; readonly second: Node }[] = [];
  private readonly shifts: Node[] = [];
  private fromEpoch = false;

  constructor(type: BucketWidth['type'], utc: boolean) {
    this.type = type;
    this.raw = type === 'int8';
    this.utc = utc;
  }

  get empty(): boolean {
    return this.lengths.length === 0 && this.zones.length === 0 && !this.fromEpoch;
  }

  mustDivide(ticks: Node): void {
    this.lengths.push(ticks);
  }

  /**
   * Requires the width to divide each UTC offset of a zone, and each instant at which the offset changes. `second` is
   * the number of ticks in a second.
   */
  addZone(zone: Node, second: Node): void {
    if (isUtc(zone, this.utc) || this.zones.some((known) => sameTree(known, { zone, second }))) return;
    this.zones.push({ zone, second });
  }

  /**
   * Records an interval that is added to the time. The shifted times reach further, so more of a zone's history must be
   * considered.
   */
  addShift(interval: Node): void {
    this.shifts.push(interval);
  }

  /**
   * Selects the finest buckets if the query can read a time before 1970. Buckets round down, so they agree with an
   * expression that rounds towards zero only for times that are not negative.
   */
  requireEpoch(): void {
    this.fromEpoch = true;
  }

  /** Builds the expression for the start of the bucket that contains the column's value. */
  bucket(column: Node, start: EarliestTime): Node {
    const lengths = withoutDuplicates(this.lengths);
    for (const { zone, second } of this.zones) {
      const since = binary(this.since(start), '/', second);
      const step = helper('zone_step', zone, since, array(this.shifts, 'interval'));
      // For a zone with a fixed offset, the CASE avoids the subquery that asks the source for its earliest time.
      lengths.push(when(helper('is_fixed_zone', zone), times(helper('zone_step', zone), second), times(step, second)));
    }
    if (this.fromEpoch) lengths.push(when(binary(this.since(start), '<', integer(0)), NULL, integer(0)));
    const width = scalar(helper(this.raw ? 'bucket_ticks' : 'bucket_interval', array(lengths, 'numeric')));
    if (this.raw) return helper('integer_bucket', width, column, integer(0));
    return call('date_bin', [width, column, cast(text('1970-01-01 00:00+00'), this.type)]);
  }

  /**
   * Builds the earliest time that the query can read, in ticks. A lower bound before 1970 usually means "all time", and
   * would bring in historical offsets such as +05:41:16 that force tiny buckets, so the table's earliest time is used
   * then.
   */
  private since({ bound, least }: EarliestTime): Node {
    const ticks = (time: Node): Node =>
      this.raw ? numeric(cast(time, 'int8')) : call('extract', [text('epoch'), cast(time, this.type)]);
    if (!bound) return ticks(least);
    const literal = stringOf('TypeCast' in bound ? bound.TypeCast.arg : bound);
    if (!this.raw && /^(19[89]\d|2\d{3})-[\d\s:.TZ+-]*$/.test(literal ?? '')) return ticks(bound);
    return when(binary(ticks(bound), '>=', integer(0)), ticks(bound), ticks(least));
  }
}

/** The name of UTC that means the same in every session. */
export const UTC = text('Etc/UTC');

/**
 * Whether a zone is sure to be UTC. The bare names UTC and GMT are abbreviations, which PostgreSQL looks up in the
 * session's zone first: in the zone UTC-8, `AT TIME ZONE 'UTC'` is eight hours ahead.
 */
function isUtc(zone: Node, sessionIsUtc: boolean): boolean {
  return hasOneOffset(zone, sessionIsUtc) && (sessionIsUtc || /^etc/i.test(stringOf(zone) ?? ''));
}

/** Whether a zone's UTC offset is sure never to change, so that its local time never goes back. */
export function hasOneOffset(zone: Node, sessionIsUtc: boolean): boolean {
  return zone === SESSION_ZONE ? sessionIsUtc : /^(etc\/)?(utc|gmt)$/i.test(stringOf(zone) ?? '');
}
