/** Writes the result of `tsgate query` as Parquet or Arrow, as its rows arrive. */
import { SqlError, SqlState } from '../../columnar/index.ts';
import { type ColumnWriter, type ExportColumn, type ExportValue, exportColumn, type ResultField } from './values.ts';

export type { ResultField };

/** A row group or record batch ends at this many rows or characters of values, whichever comes first. */
const GROUP_ROWS = 65_536;
const GROUP_CHARACTERS = 16_000_000;

export class ResultFile {
  readonly #open: (columns: readonly ExportColumn[]) => ColumnWriter;
  #writer: ColumnWriter | undefined;
  #columns: readonly ExportColumn[] = [];
  #values: (ExportValue | null)[][] = [];
  #characters = 0;

  private constructor(open: (columns: readonly ExportColumn[]) => ColumnWriter) {
    this.#open = open;
  }

  static async create(format: 'parquet' | 'arrow', path: string): Promise<ResultFile> {
    const { columnWriter } = await (format === 'parquet' ? import('./parquet.ts') : import('./arrow.ts'));
    return new ResultFile((columns) => columnWriter(path, columns));
  }

  /** Starts the output file for a result. `names` has a column name for each field, with duplicates already renamed. */
  begin(fields: readonly ResultField[], names: readonly string[]): void {
    if (this.#writer !== undefined || fields.length === 0) throw needsOneResult();
    this.#columns = fields.map((field, index) => exportColumn(field, names[index]));
    this.#values = fields.map(() => []);
    this.#writer = this.#open(this.#columns);
  }

  add(row: readonly (string | null)[]): void {
    for (let index = 0; index < row.length; index++) {
      const text = row[index];
      this.#characters += text?.length ?? 1;
      this.#values[index].push(text === null ? null : this.#columns[index].parse(text));
    }
    if (this.#values[0].length === GROUP_ROWS || this.#characters >= GROUP_CHARACTERS) this.#flush();
  }

  async close(): Promise<void> {
    if (this.#writer === undefined) throw needsOneResult();
    this.#flush();
    await this.#writer.close();
  }

  #flush(): void {
    if (this.#values[0].length > 0) this.#writer?.write(this.#values);
    this.#values = this.#columns.map(() => []);
    this.#characters = 0;
  }
}

function needsOneResult(): SqlError {
  return new SqlError(SqlState.featureNotSupported, 'a Parquet or Arrow file needs exactly one result with columns', {
    hint: 'Give one SELECT. Statements that return no rows, such as SET, may come before it.',
  });
}
