/**
 * Defines the names of the files that tsgate writes. Later releases must be able to read them.
 *
 * A commit writes `tsgate-<milliseconds>-<writer>.tsfile`. The variable part of the name is the file's rank: where two
 * files have a row for the same device and time, the higher rank wins. The writer is a random id under which files are
 * published one at a time, with rising milliseconds.
 *
 * A merge writes `tsgate-merged-<number>.tsfile`, whose footer says which files it replaces. It takes the rank of its
 * oldest input, so that a commit that was still being written outranks it. Two merges that start from the same state of
 * a folder choose the same name, and storage lets only one of them create it. Merged files sort after commits and after
 * older merged files, so a listing in name order never misses both a file and its replacement.
 */
import type { FileEntry } from '../../storage/index.ts';

const COMMIT = /^tsgate-(\d{15}-[0-9a-f]{12})\.tsfile$/;
const MERGE = /^tsgate-merged-(\d{12})\.tsfile$/;

export function nameOf({ location }: Pick<FileEntry, 'location'>): string {
  return location.slice(location.lastIndexOf('/') + 1);
}

export function folderOf({ location }: Pick<FileEntry, 'location'>): string {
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

/** Builds a rank. Ranks are compared as text. */
export function rankOf(milliseconds: number, writer: string): string {
  return `${String(milliseconds).padStart(15, '0')}-${writer}`;
}

export function splitRank(rank: string): { readonly milliseconds: number; readonly writer: string } {
  return { milliseconds: Number(rank.slice(0, 15)), writer: rank.slice(16) };
}

export function isRank(text: unknown): boolean {
  return COMMIT.test(`tsgate-${text}.tsfile`);
}

export function commitLocation(folder: string, rank: string): string {
  return `${folder}/tsgate-${rank}.tsfile`;
}

export function mergeLocation(folder: string, number: number): string {
  return `${folder}/tsgate-merged-${String(number).padStart(12, '0')}.tsfile`;
}
