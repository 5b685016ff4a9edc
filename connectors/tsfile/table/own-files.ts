/**
 * The names of the files that tsgate writes, and what their footers say of them. Later releases must read both.
 *
 * A commit is `tsgate-<milliseconds>-<random>.tsfile`, and its name is its rank: the higher wins an overlap. A merge is
 * `tsgate-merged-<number>.tsfile`. It takes the rank of its oldest input, so that a commit that was still being
 * written outranks it, and its footer names the files that it replaces. Two merges that start from one state of a
 * folder choose the same name, and storage lets only one have it. Merges sort after commits and after older merges,
 * so a listing in order of names never misses both a file and the one that replaces it.
 */
import { randomBytes } from 'node:crypto';
import type { FileEntry } from '../../storage/index.ts';
import type { WrittenCompression, WrittenEncoding } from '../format/writer/index.ts';

export type Properties = Readonly<Record<string, string | null>>;

const COMMIT = /^tsgate-(\d{15}-[0-9a-f]{12})\.tsfile$/;
const MERGE = /^tsgate-merged-(\d{12})\.tsfile$/;
const PROPERTY = 'tsgate';

/** What a file of ours records in its footer. */
export interface OwnRecord {
  readonly format: 1;
  readonly compression: WrittenCompression;
  /** The encodings that were asked for, by `fieldKey`. */
  readonly encodings: Readonly<Record<string, WrittenEncoding>>;
  /** Of a merge. */
  readonly rank?: string;
  /** Of a merge: the size of each file that it replaces, by name. */
  readonly replaces?: Readonly<Record<string, number>>;
}

export function nameOf({ location }: FileEntry): string {
  return location.slice(location.lastIndexOf('/') + 1);
}

export function folderOf({ location }: FileEntry): string {
  return location.slice(0, location.lastIndexOf('/'));
}

/** By its name. */
export function isOwnFile(file: FileEntry): boolean {
  return commitRank(file) !== undefined || mergeNumber(file) !== undefined;
}

export function commitRank(file: FileEntry): string | undefined {
  return COMMIT.exec(nameOf(file))?.[1];
}

export function mergeNumber(file: FileEntry): number | undefined {
  const digits = MERGE.exec(nameOf(file))?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** A rank above all of these, whatever the clock says. Ranks order as text. */
export function nextRank(ranks: readonly string[]): string {
  const time = ranks.reduce((least, rank) => Math.max(least, Number.parseInt(rank, 10) + 1), Date.now());
  return `${String(time).padStart(15, '0')}-${randomBytes(6).toString('hex')}`;
}

export function commitLocation(folder: string, rank: string): string {
  return `${folder}/tsgate-${rank}.tsfile`;
}

export function mergeLocation(folder: string, number: number): string {
  return `${folder}/tsgate-merged-${String(number).padStart(12, '0')}.tsfile`;
}

/** `table` is null in the tree model. */
export function fieldKey(table: string | null, field: string): string {
  return JSON.stringify([table, field]);
}

export function toProperties(record: Omit<OwnRecord, 'format'>): Record<string, string> {
  return { [PROPERTY]: JSON.stringify({ format: 1, ...record }) };
}

const records = new WeakMap<Properties, OwnRecord | undefined>();

/** Undefined where someone else wrote the file. */
export function recordOf(properties: Properties): OwnRecord | undefined {
  if (!records.has(properties)) records.set(properties, parseRecord(properties[PROPERTY]));
  return records.get(properties);
}

function parseRecord(text: string | null | undefined): OwnRecord | undefined {
  try {
    const record = JSON.parse(text ?? '') as OwnRecord;
    const wellRanked = record.rank === undefined || COMMIT.test(`tsgate-${record.rank}.tsfile`);
    return record.format === 1 && wellRanked ? record : undefined;
  } catch {
    return undefined;
  }
}
