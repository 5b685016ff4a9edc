import { choice, required } from '../../common/options.ts';
import type { Options } from '../../contract/index.ts';
import { duration, invalidOption } from '../../remote/duration.ts';
import { OFFSET_RESETS } from '../options.ts';

export interface Subscription {
  readonly topic: string;
  readonly groupId: string;
  readonly clientId: string;
  /** Where a consumer group that has no committed offsets starts to read. */
  readonly offsetReset: (typeof OFFSET_RESETS)[number];
}

/** The limits at which a statement stops reading a topic. Times are in milliseconds. */
export interface ReadLimits {
  readonly pollTimeout: number;
  readonly maxPollTime: number;
  readonly maxRows: number;
}

/**
 * Reads `group_id` or `client_id`. TDengine would truncate an id over 192 bytes, and uses a colon internally to join a
 * group's id to a topic's name.
 */
function idOf(options: Options, name: string): string {
  const id = options[name] ?? 'tsgate';
  if (id !== '' && Buffer.byteLength(id) <= 192 && (name !== 'group_id' || !id.includes(':'))) return id;
  throw invalidOption(name, id, 'An id has 1 to 192 bytes, and that of a group has no colon.');
}

export function subscriptionOf(options: Options): Subscription {
  return {
    topic: required(options, 'topic', 'Give the name of a TDengine topic.'),
    groupId: idOf(options, 'group_id'),
    clientId: idOf(options, 'client_id'),
    offsetReset: choice(options, 'auto_offset_reset', OFFSET_RESETS) ?? 'earliest',
  };
}

export function readLimitsOf(options: Options): ReadLimits {
  const { max_rows: maxRows = '100000' } = options;
  if (!/^[1-9]\d{0,6}$/.test(maxRows)) throw invalidOption('max_rows', maxRows, 'Give a number from 1 to 9999999.');
  const pollTimeout = duration(options, 'poll_timeout', 'ms') ?? 500;
  const maxPollTime = duration(options, 'max_poll_time', 'ms') ?? Math.max(5000, pollTimeout);
  return { pollTimeout, maxPollTime, maxRows: Number(maxRows) };
}
