/**
 * Defines the names and footer records of the files that tsgate writes. Later releases must be able to read both.
 *
 * A commit writes `tsgate-<milliseconds>-<random>.tsfile`. The variable part of the name is the file's rank: where two
 * files have a row for the same device and time, the higher rank wins.
 *
 * A merge writes `tsgate-merged-<number>.tsfile`, whose footer names the files that it replaces. It takes the rank of
 * its oldest input, so that a commit that was still being written outranks it. Two merges that start from the same
 * state of a folder choose the same name, and storage lets only one of them create it. Merged files sort after commits
 * and after older merged files, so a listing in name order never misses both a file and its replacement.
 */
import { randomBytes } from 'node:crypto';
import type { FileEntry } from '../../storage/index.ts';
import type { WrittenCompression, WrittenEncoding } from '../format/writer/index.ts';

export type Properties = Readonly<Record<string, string | null>>;

const COMMIT = /^tsgate-(\d{15}-[0-9a-f]{12})\.tsfile$/;
const MERGE = /^tsgate-merged-(\d{12})\.tsfile$/;
const PROPERTY = 'tsgate';

/** The JSON record that tsgate stores among the footer properties of each file that it writes. */
export interface OwnRecord {
  readonly format: 1;
  readonly compression: WrittenCompression;
  /** The encodings that the user chose with the column option `encoding`, keyed by `fieldKey`. Merges keep them. */
  readonly encodings: Readonly<Record<string, WrittenEncoding>>;
  /** In a merged file, the rank of its oldest input. A committed file has its rank in its name instead. */
  readonly rank?: string;
  /** In a merged file, the name and size of each file that it replaces. */
  readonly replaces?: Readonly<Record<string, number>>;
}

export function nameOf({ location }: FileEntry): string {
  return location.slice(location.lastIndexOf('/') + 1);
}

export function folderOf({ location }: FileEntry): string {
  return location.slice(0, location.lastIndexOf('/'));
}

/** Returns true if the file is named like a file that tsgate committed or merged. The footer is not checked. */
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

/**
 * Returns a rank for a new commit that is higher than all of `ranks`, even if the clock has gone back. Ranks are
 * compared as text.
 */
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

/** Returns the key of a field in the footer record's `encodings`. `table` is null for the tree model. */
export function fieldKey(table: string | null, field: string): string {
  return JSON.stringify([table, field]);
}

export function toProperties(record: Omit<OwnRecord, 'format'>): Record<string, string> {
  return { [PROPERTY]: JSON.stringify({ format: 1, ...record }) };
}

const records = new WeakMap<Properties, OwnRecord | undefined>();

/** Returns tsgate's record from a file's footer properties, or undefined if another program wrote the file. */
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
