import { SqlError, SqlState } from '../../../columnar/index.ts';
import { choice, required } from '../../common/options.ts';
import type { Options } from '../../contract/index.ts';
import { duration, invalidOption } from '../../remote/duration.ts';
import { OFFSET_RESETS, PASSED_PROPERTIES } from '../options.ts';

export interface Subscription {
  readonly topic: string;
  readonly groupId: string;
  readonly clientId: string;
  /** Where a consumer group that has no committed offsets starts to read. */
  readonly offsetReset: (typeof OFFSET_RESETS)[number];
  /** Further properties of the consumer, by TDengine's names. */
  readonly properties: Options;
}

/** The limits at which a statement stops reading a topic. Times are in milliseconds. */
export interface ReadLimits {
  readonly pollTimeout: number;
  readonly maxPollTime: number;
  readonly maxRows: number;
}

/** Returns the name under which an option is given: ours, such as `group_id`, or TDengine's, such as `group.id`. */
function givenName(options: Options, name: string): string {
  const property = name.replaceAll('_', '.');
  if (options[property] === undefined) return name;
  if (options[name] === undefined) return property;
  throw new SqlError(SqlState.fdwInvalidOptionName, `options "${name}" and "${property}" are the same option`, {
    hint: 'Give only one of them.',
  });
}

function propertiesOf(options: Options): Options {
  const given = PASSED_PROPERTIES.flatMap((name) => (options[name] === undefined ? [] : [[name, options[name]]]));
  for (const [name, value] of given) {
    if (!/^[1-9]\d{0,8}$/.test(value)) throw invalidOption(name, value, 'Give a number from 1 to 999999999.');
  }
  return Object.fromEntries(given);
}

/**
 * Reads `group_id` or `client_id`. TDengine would truncate an id over 192 bytes, and uses a colon internally to join a
 * group's id to a topic's name.
 */
function idOf(options: Options, name: string): string {
  const id = options[givenName(options, name)] ?? 'tsgate';
  if (id !== '' && Buffer.byteLength(id) <= 192 && (name !== 'group_id' || !id.includes(':'))) return id;
  throw invalidOption(givenName(options, name), id, 'An id has 1 to 192 bytes, and that of a group has no colon.');
}

/** True if a table with these options, which need not be valid, reads the same topic in the same consumer group. */
export function sharesGroup(options: Options, { topic, groupId }: Subscription): boolean {
  return options.topic === topic && (options.group_id ?? options['group.id'] ?? 'tsgate') === groupId;
}

export function subscriptionOf(options: Options): Subscription {
  return {
    topic: required(options, 'topic', 'Give the name of a TDengine topic.'),
    groupId: idOf(options, 'group_id'),
    clientId: idOf(options, 'client_id'),
    offsetReset: choice(options, givenName(options, 'auto_offset_reset'), OFFSET_RESETS) ?? 'earliest',
    properties: propertiesOf(options),
  };
}

export function readLimitsOf(options: Options): ReadLimits {
  const { max_rows: maxRows = '100000' } = options;
  if (!/^[1-9]\d{0,6}$/.test(maxRows)) throw invalidOption('max_rows', maxRows, 'Give a number from 1 to 9999999.');
  const pollTimeout = duration(options, 'poll_timeout', 'ms') ?? 500;
  const maxPollTime = duration(options, 'max_poll_time', 'ms') ?? Math.max(5000, pollTimeout);
  return { pollTimeout, maxPollTime, maxRows: Number(maxRows) };
}
