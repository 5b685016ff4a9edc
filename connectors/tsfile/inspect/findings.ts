import type { Precision } from '../../../columnar/index.ts';
import { type FileIndex, type Statistics, TsFileError } from '../format/index.ts';

const MAX_PROBLEMS = 10;

export interface ColumnFindings {
  readonly types: Set<string>;
  /** The pairs of encoding and compression that the column's chunks use, such as `GORILLA/LZ4`. */
  readonly codecs: Set<string>;
  values: number;
}

/** What `tsgate inspect` found in a file for one table, or for all tree-model devices together. */
export class GroupFindings {
  readonly devices: string[] = [];
  readonly columns = new Map<string, ColumnFindings>();
  /**
   * The row count of the aligned devices. Non-aligned devices are not counted, since that would mean joining their
   * series on time.
   */
  rows = 0;
  /** The unit of the times, if the file records it. */
  precision: Precision | undefined;
  start: bigint | undefined;
  end: bigint | undefined;

  column(name: string): ColumnFindings {
    const column = this.columns.get(name) ?? { types: new Set(), codecs: new Set(), values: 0 };
    this.columns.set(name, column);
    return column;
  }

  cover({ count, start, end }: Statistics): void {
    if (count === 0) return;
    if (this.start === undefined || start < this.start) this.start = start;
    if (this.end === undefined || end > this.end) this.end = end;
  }
}

export class Findings {
  /** The file's version, state and table schemas, or undefined if its index could not be read. */
  header: Pick<FileIndex, 'version' | 'sealed' | 'tornBytes' | 'tables'> | undefined;
  /** The findings by table name. The key null holds those of the tree model. */
  readonly groups = new Map<string | null, GroupFindings>();
  /** The messages of the first few problems. `problemCount` counts all problems. */
  readonly problems: string[] = [];
  problemCount = 0;
  pages = 0;
  /** The number of tsgate's deletions that the file carries. */
  deletions = 0;
  /**
   * True if the times of a non-aligned page failed to decode, which can mean that the assumed time encoding is wrong.
   */
  suspectsTimeEncoding = false;

  group(table: string | null): GroupFindings {
    const group = this.groups.get(table) ?? new GroupFindings();
    this.groups.set(table, group);
    return group;
  }

  /** Records a `TsFileError` as a problem of the file. Any other error, such as a storage error, is rethrown. */
  note(error: unknown, place?: string): undefined {
    if (!(error instanceof TsFileError)) throw error;
    const reason = error.message.slice(`could not read file "${error.file}": `.length);
    const where = place ?? (/\.(mods2?|resource)$/.test(error.file) ? error.file : undefined);
    const wayOut = error.kind === 'unsupported' ? error.hint : undefined;
    this.report(
      [where && `${where}: `, reason, error.detail && `. ${error.detail}`, wayOut && ` HINT: ${wayOut}`].join(''),
    );
    if (error.hint?.includes('time_encoding')) this.suspectsTimeEncoding = true;
    return undefined;
  }

  report(problem: string): void {
    if (this.problemCount++ < MAX_PROBLEMS) this.problems.push(problem);
  }
}
