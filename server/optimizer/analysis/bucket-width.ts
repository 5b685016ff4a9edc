import type { Node } from 'libpg-query';
import { array, binary, call, cast, helper, integer, NULL, scalar, text, when } from '../syntax/build.ts';
import { integerOf, sameTree, stringOf, withoutDuplicates } from '../syntax/tree.ts';
import { SESSION_ZONE } from './time-calls.ts';

export const ONE = integer(1);

export const numeric = (node: Node): Node => cast(node, 'numeric');

export function times(a: Node, b: Node): Node {
  return integerOf(a) === 1 ? b : integerOf(b) === 1 ? a : binary(numeric(a), '*', b);
}

/** Where the rows' times start. */
export interface EarliestTime {
  /** The query's own lower bound, if it has one. */
  readonly bound: Node | undefined;
  /** A subquery for the table's least time. */
  readonly least: Node;
}

/**
 * What a bucket's width has to divide, for some expressions to be constant within each bucket. Lengths are in ticks: for
 * a timestamp column seconds, and for a raw time its own units. They are SQL expressions, since parameters and the
 * session's zone are known only when the query runs. One that turns out NULL or negative asks for the finest buckets.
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

  /** The width must divide each of the zone's offsets, and each instant at which that changes. */
  addZone(zone: Node, second: Node): void {
    if (isUtc(zone, this.utc) || this.zones.some((known) => sameTree(known, { zone, second }))) return;
    this.zones.push({ zone, second });
  }

  /** An interval by which a time is moved, which widens the range in which zones matter. */
  addShift(interval: Node): void {
    this.shifts.push(interval);
  }

  /** Rounding towards zero agrees with buckets only for times from 1970 on. */
  requireEpoch(): void {
    this.fromEpoch = true;
  }

  /** The start of the bucket that holds the column's value. */
  bucket(column: Node, start: EarliestTime): Node {
    const lengths = withoutDuplicates(this.lengths);
    for (const { zone, second } of this.zones) {
      const since = binary(this.since(start), '/', second);
      const step = helper('zone_step', zone, since, array(this.shifts, 'interval'));
      // The CASE spares the source the question for its least time.
      lengths.push(when(helper('is_fixed_zone', zone), times(helper('zone_step', zone), second), times(step, second)));
    }
    if (this.fromEpoch) lengths.push(when(binary(this.since(start), '<', integer(0)), NULL, integer(0)));
    const width = scalar(helper(this.raw ? 'bucket_ticks' : 'bucket_interval', array(lengths, 'numeric')));
    if (this.raw) return helper('integer_bucket', width, column, integer(0));
    return call('date_bin', [width, column, cast(text('1970-01-01 00:00+00'), this.type)]);
  }

  /** In ticks. A bound before 1970 is taken for "all time", and would bring in the odd offsets of long ago. */
  private since({ bound, least }: EarliestTime): Node {
    const ticks = (time: Node): Node =>
      this.raw ? numeric(cast(time, 'int8')) : call('extract', [text('epoch'), cast(time, this.type)]);
    if (!bound) return ticks(least);
    const literal = stringOf('TypeCast' in bound ? bound.TypeCast.arg : bound);
    if (!this.raw && /^(19[89]\d|2\d{3})-[\d\s:.TZ+-]*$/.test(literal ?? '')) return ticks(bound);
    return when(binary(ticks(bound), '>=', integer(0)), ticks(bound), ticks(least));
  }
}

export function isUtc(zone: Node, sessionIsUtc: boolean): boolean {
  return zone === SESSION_ZONE ? sessionIsUtc : /^(etc\/)?(utc|gmt)$/i.test(stringOf(zone) ?? '');
}
