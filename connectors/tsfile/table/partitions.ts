/** Defines what the names of folders say about the rows inside them, under the options `partition_by` and `partition_folders`. */
import { LRUCache } from 'lru-cache';
import { floorDivide, type Precision, UNITS_PER_SECOND } from '../../../columnar/index.ts';
import type { Found } from '../../storage/index.ts';
import { folderOf } from './own-files.ts';
import { ALL_TIME, intersect, type Span } from './spans.ts';

export const PERIODS = ['day', 'week', 'month'] as const;
export type Period = (typeof PERIODS)[number];

export interface Partitioning {
  /** The length of the period that each folder holds. */
  readonly by: Period | undefined;
  /** True if folders named `key=value` give tags. */
  readonly hasTags: boolean;
}

const DAY_MS = 86_400_000;
/** The days, counted from 1970, whose dates have a year of four digits. The first of them is a Monday. */
const NAMED_DAYS = { first: -719_162, last: 2_932_896 };
const PERIOD_NAME = /^(?:(day|week|month|date|dt)=)?(\d{4}-\d\d)(-\d\d)?$/;
/** Matches a time partition of IoTDB: `(un)sequence/database/region/number`. By default it is that week, counted from 1970. */
export const IOTDB_PARTITION = /(?:^|\/)(?:un)?sequence\/[^/]+\/\d+\/(-?\d+)(?:\/|$)/;
/** Hive and Spark write this in place of NULL. */
const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';

/** Returns the number of the day in UTC, counted from 1970, that holds a stored time. */
export function dayOf(time: bigint, precision: Precision): number {
  return Number(floorDivide(time, 86_400n * BigInt(UNITS_PER_SECOND[precision])));
}

/** Names the folder for a day's rows: `day=2024-01-05`, `week=2024-01-01` (a Monday) or `month=2024-01`. */
export function periodFolder(by: Period, day: number): string {
  if (day < NAMED_DAYS.first || day > NAMED_DAYS.last) return `${by}=other`;
  const first = by === 'week' ? day - ((day - NAMED_DAYS.first) % 7) : day;
  return `${by}=${new Date(first * DAY_MS).toISOString().slice(0, by === 'month' ? 7 : 10)}`;
}

export function looksLikePeriod(name: string): boolean {
  return PERIOD_NAME.test(name) || /^(day|week|month)=other$/.test(name);
}

/** Returns the times that a folder's name stands for, which are all times unless the name is a period's. */
function spanOfName(name: string, by: Period, precision: Precision): Span {
  const [, key = by, month, day] = PERIOD_NAME.exec(name) ?? [];
  if (month === undefined || (day === undefined) !== (by === 'month')) return ALL_TIME;
  if (key !== by && key !== 'date' && key !== 'dt') return ALL_TIME;
  const date = `${month}${day ?? '-01'}`;
  const start = new Date(date);
  if (Number.isNaN(start.getTime()) || !start.toISOString().startsWith(date)) return ALL_TIME;
  const next = new Date(start);
  if (by === 'month') next.setUTCMonth(next.getUTCMonth() + 1);
  else next.setUTCDate(next.getUTCDate() + (by === 'week' ? 7 : 1));
  const stored = (instant: Date) => BigInt(instant.getTime() / 1000) * BigInt(UNITS_PER_SECOND[precision]);
  return { start: stored(start), end: stored(next) - 1n };
}

function spanOfIotdbPartition(path: string, precision: Precision): Span {
  const number = BigInt(IOTDB_PARTITION.exec(path)?.[1] ?? 0);
  // An IoTDB server with time partitioning switched off keeps all files in folder 0, so that folder may hold any time.
  if (number === 0n) return ALL_TIME;
  const length = 7n * 86_400n * BigInt(UNITS_PER_SECOND[precision]);
  return { start: number * length, end: (number + 1n) * length - 1n };
}

/** Maps the paths of folders, below a table's `path`, to the times that their files may hold. */
export class FolderSpans {
  static readonly #shared = new Map<string, FolderSpans>();
  readonly #known: LRUCache<string, Span>;

  static of(by: Period, precision: Precision): FolderSpans {
    const spans = FolderSpans.#shared.get(by + precision) ?? new FolderSpans(by, precision);
    FolderSpans.#shared.set(by + precision, spans);
    return spans;
  }

  private constructor(by: Period, precision: Precision) {
    const memoMethod = (path: string) =>
      path
        .split('/')
        .map((name) => spanOfName(name, by, precision))
        .reduce(intersect, by === 'week' ? spanOfIotdbPartition(path, precision) : ALL_TIME);
    this.#known = new LRUCache({ max: 20_000, memoMethod });
  }

  at(path: string): Span {
    return this.#known.memo(path);
  }
}

/** Returns the path of a file's folder below the root of its listing, which is empty for a file directly in the root. */
export function folderBelow({ root }: Pick<Found, 'root'>, location: string): string {
  return folderOf({ location }).slice(root.replace(/\/$/, '').length + 1);
}

/** Returns the tags that a folder's path gives. If a key comes twice, the outer folder decides. */
export function folderTags(path: string, { by, hasTags }: Partitioning): Map<string, string | null> {
  const tags = new Map<string, string | null>();
  for (const name of hasTags ? path.split('/') : []) {
    const at = name.indexOf('=');
    const [key, value] = [name.slice(0, at), name.slice(at + 1)];
    if (at <= 0 || key === by || tags.has(unescaped(key))) continue;
    tags.set(unescaped(key), value === NULL_VALUE ? null : unescaped(value));
  }
  return tags;
}

/** Undoes the percent escapes of Hive and Spark. A name that is not validly escaped stands for itself. */
function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
