/** Parses `.mods2` files, the binary deletion logs of IoTDB 2. Such a file is a sequence of entries with no header. */
import { readSegments } from '../../format/current/footer.ts';
import type { Cursor } from '../../format/cursor.ts';
import { FormatError } from '../../format/errors.ts';
import { type DeviceId, tableDevice } from '../../format/index.ts';
import type { Entry } from './deletions.ts';

type Predicate = (device: DeviceId) => boolean;

const [TABLE_DELETION, TREE_DELETION] = [0, 1];
/** The codes of IoTDB's TagPredicateType (formerly IDPredicateType), which says how a deletion selects devices. */
const [NOP, FULL_EXACT_MATCH, SEGMENT_EXACT_MATCH, AND, DEVICE_IN, SEGMENT_NOT_NULL] = [0, 1, 2, 3, 4, 5];
const MAX_NESTING = 64;

export function parseMods2(input: Cursor): Entry[] {
  const entries: Entry[] = [];
  while (input.left > 0) entries.push(readEntry(input));
  return entries;
}

function unknown(what: string, code: number): FormatError {
  return new FormatError(`it has a ${what} of the unknown kind ${code}`, 'unsupported');
}

function readMany<T>(input: Cursor, readOne: () => T): T[] {
  return Array.from({ length: input.items(input.zvar()) }, readOne);
}

function readEntry(input: Cursor): Entry {
  const kind = input.u8();
  if (kind !== TABLE_DELETION && kind !== TREE_DELETION) throw unknown('deletion', kind);
  const start = input.i64();
  const end = input.i64();
  const name = input.string();
  if (name === '') throw new FormatError('a deletion names no table or path');
  if (kind === TREE_DELETION) return { start, end, pattern: name, before: Number.POSITIVE_INFINITY };
  return { start, end, table: name, matches: readPredicate(input, 0), columns: readMany(input, () => input.string()) };
}

function readDeviceKey(input: Cursor): string {
  const [table, ...tags] = readSegments(input);
  return tableDevice(table ?? '', tags).key;
}

/**
 * Reads a segment index, and returns a function that gets that segment of a device id. Segment 0 is the table name, the
 * tags follow, and any later segment is NULL.
 */
function readSegment(input: Cursor): (device: DeviceId) => string | null {
  const index = input.zvar();
  if (index < 0) throw new FormatError(`a deletion refers to segment ${index} of a device`);
  return (device) => (index === 0 ? device.table : (device.tags[index - 1] ?? null));
}

function readPredicate(input: Cursor, depth: number): Predicate {
  if (depth > MAX_NESTING) throw new FormatError('its predicates are nested too deeply');
  const kind = input.u8();
  switch (kind) {
    case NOP:
      return () => true;
    case FULL_EXACT_MATCH:
    case DEVICE_IN: {
      const keys = new Set(kind === DEVICE_IN ? readMany(input, () => readDeviceKey(input)) : [readDeviceKey(input)]);
      return (device) => keys.has(device.key);
    }
    case SEGMENT_EXACT_MATCH: {
      const wanted = input.nullableString();
      const segment = readSegment(input);
      return (device) => segment(device) === wanted;
    }
    case SEGMENT_NOT_NULL: {
      const segment = readSegment(input);
      return (device) => segment(device) !== null;
    }
    case AND: {
      const all = readMany(input, () => readPredicate(input, depth + 1));
      return (device) => all.every((predicate) => predicate(device));
    }
    default:
      throw unknown('deletion predicate', kind);
  }
}
