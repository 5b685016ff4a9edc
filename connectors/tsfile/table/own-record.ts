/**
 * Defines the JSON record that tsgate stores among the footer properties of each file that it writes. Record 2 only adds
 * members to record 1, so one type describes both. Later releases must be able to read both.
 */
import type { Precision } from '../../../columnar/index.ts';
import { type FileIndex, TsFileError } from '../format/index.ts';
import type { WrittenCompression, WrittenEncoding } from '../format/writer/index.ts';
import type { Lineage } from './lineage.ts';
import { isRank } from './own-files.ts';

const PROPERTY = 'tsgate';
const FORMAT = 2;
/**
 * The value of a footer property that makes tsgate 0.1.0 refuse a file with deletions, since that release would show
 * the deleted rows. The value is deliberately not UTF-8: 0.1.0 then fails and prints it, while the official readers
 * accept any bytes.
 */
const DELETIONS_NOTICE = Buffer.from('Keep this file: it holds deletions, which need a newer tsgate. \xff', 'latin1');

/**
 * The official Java query API finds a table's rows through its fields. So a table that has none is stored with this
 * BOOLEAN field, which is true in every row and which tsgate does not show.
 */
export const PLACEHOLDER_FIELD = 'tsgate_row';

/** The facts about a table that TsFile has no place for, such as its time unit, primary key and declared SQL types. */
export interface TableRecord {
  /** The unit of the table's times. It is absent if they were written as plain integers. */
  readonly precision?: Precision | undefined;
  /** The name of the time column, unless it is `time`. */
  readonly time?: string | undefined;
  /** The columns of the primary key in their declared order, if one was declared. */
  readonly key?: readonly string[] | undefined;
  /**
   * The declared types, such as `numeric(8,2)`, by stored column name. The empty name stands for the time column. In the
   * wide form a name is the series' whole path.
   */
  readonly types?: Readonly<Record<string, string>> | undefined;
}

/**
 * A deletion, which hides rows in the files that were committed before it. It stays in force in whichever file of the folder
 * carries it, until no file is left that it concerns.
 */
export interface DeletionRecord {
  /** The rank of the commit that made it. It concerns tsgate's files of lower rank in the same folder. */
  readonly rank: string;
  /** The table's name, or null for the tree model. */
  readonly table: string | null;
  /** The deleted times (see `encodeList`) of the listed devices (see `deviceKey`), or without a list of all devices. */
  readonly rows: readonly { readonly devices?: readonly string[] | undefined; readonly times: string }[];
  /**
   * The names of files of lower rank that the deletion does not apply to, because they were committed after its
   * statement began.
   */
  readonly spares?: readonly string[] | undefined;
  /** The other writers' files that it concerns, by path below the folder, with their sizes. An unsealed file has no size. */
  readonly files?: Readonly<Record<string, number | null>> | undefined;
}

/** A time range of a file that a merge has copied, so that the file's own rows in that range no longer count. */
export interface TakenRange {
  readonly file: string;
  readonly start: string;
  readonly end: string;
}

export interface OwnRecord {
  readonly format: 1 | 2;
  readonly compression: WrittenCompression;
  /** The encodings that the user chose with the column option `encoding`, keyed by `fieldKey`. Merges keep them. */
  readonly encodings: Readonly<Record<string, WrittenEncoding>>;
  /** The file's tables by name. The empty name stands for the tree model. */
  readonly tables?: Readonly<Record<string, TableRecord>>;
  /** In a merged file, the rank of its oldest input. A committed file has its rank in its name instead. */
  readonly rank?: string;
  /** In a merged file, its own id, by which a later merge names it. The id of a committed file is its rank. */
  readonly id?: string;
  /** In a merged file, the ids of all files whose rows it has taken over, through any number of merges. */
  readonly lineage?: Lineage;
  /** In a merged file, the names of the files that the merge read, whether it replaces them or took only a range. */
  readonly inputs?: readonly string[];
  readonly taken?: readonly TakenRange[];
  /**
   * In a merged file, true if the merge replaced an input from which earlier merges had already copied some time
   * ranges.
   */
  readonly endsRanges?: boolean | undefined;
  readonly deletions?: readonly DeletionRecord[];
  /** In a merged file, the ranks of the deletions that the merge carried out, and which therefore do not concern it. */
  readonly applied?: readonly string[];
  /** In a merged file, the name and size of each file that it replaces and that `lineage` does not hold. */
  readonly replaces?: Readonly<Record<string, number>>;
}

export type Footer = Pick<FileIndex, 'name' | 'properties'>;

/** Returns the key of a field in the footer record's `encodings`. `table` is null for the tree model. */
export function fieldKey(table: string | null, field: string): string {
  return JSON.stringify([table, field]);
}

export function toProperties(record: Omit<OwnRecord, 'format'>): Record<string, string | Uint8Array> {
  const properties = { [PROPERTY]: JSON.stringify({ format: FORMAT, ...record }) };
  return record.deletions?.length ? { ...properties, [`${PROPERTY}.deletions`]: DELETIONS_NOTICE } : properties;
}

const records = new WeakMap<Footer['properties'], OwnRecord | undefined>();

/** Returns tsgate's record from a file's footer, or undefined if another program wrote the file. */
export function recordOf({ name, properties }: Footer): OwnRecord | undefined {
  if (!records.has(properties)) records.set(properties, parseRecord(properties[PROPERTY]));
  const record = records.get(properties);
  if (record === undefined && `${PROPERTY}.deletions` in properties) {
    throw new TsFileError('damaged', name, 'its record of deletions is damaged');
  }
  if (record === undefined || record.format <= FORMAT) return record;
  throw new TsFileError('unsupported', name, `a newer tsgate wrote it, with footer record ${record.format}`, {
    hint: 'Upgrade tsgate.',
  });
}

/** Returns what a file records about a table, or about the tree model if `table` is null. */
export function tableRecordOf(footer: Footer, table: string | null): TableRecord | undefined {
  const tables = recordOf(footer)?.tables ?? {};
  return Object.hasOwn(tables, table ?? '') ? tables[table ?? ''] : undefined;
}

function parseRecord(text: string | null | undefined): OwnRecord | undefined {
  if (typeof text !== 'string') return undefined;
  try {
    const record = JSON.parse(text) as OwnRecord;
    const wellRanked = [record.rank, record.id].every((rank) => rank === undefined || isRank(rank));
    return record.format >= 1 && wellRanked ? record : undefined;
  } catch {
    return undefined;
  }
}
