import type { Column, Precision, TableSchema } from '../../../columnar/index.ts';
import type { OptionSpec, TableDefinition } from '../../contract/index.ts';
import type { Found } from '../../storage/index.ts';
import type { Encoding } from '../format/index.ts';
import { COMPRESSIONS } from '../format/writer/compressors.ts';
import { WRITTEN_ENCODINGS } from '../format/writer/fields.ts';
import type { Dataset, Snapshot } from '../table/dataset.ts';
import type { Period } from '../table/partitions.ts';
import type { Model } from '../table/resolve.ts';

/** Returns the table's name as it is stored in files (in lower case), or null for the tree model. */
export function storedTable(model: Model): string | null {
  return model.kind === 'table' ? model.table.toLowerCase() : null;
}

/** Describes a table that is about to be written to: its folder, definition and current schema. */
export interface Destination {
  readonly dataset: Dataset;
  readonly found: Found;
  readonly dataDirectory: boolean;
  readonly definition: TableDefinition;
  /** The current schema of the whole table. For a table that has no files yet, it comes from the declared columns. */
  readonly schema: TableSchema;
  readonly model: Model;
  /** The precision that a commit records. A table whose times are plain integers may have none. */
  readonly precision: Precision | undefined;
  readonly timeEncoding: Encoding | undefined;
  readonly partitionBy: Period | undefined;
  /** True if `storedSchema` knows the table's columns even from a snapshot of only some folders. */
  readonly isSampled: boolean;
  /** Returns what the files of a later snapshot hold for this table. A new table has no columns. */
  storedSchema(snapshot: Snapshot): { columns: readonly Column[]; precision: Precision | undefined };
}

export const storeOptions: { readonly table: readonly OptionSpec[]; readonly column: readonly OptionSpec[] } = {
  table: [{ name: 'compression', values: COMPRESSIONS }],
  column: [
    { name: 'category', values: ['tag', 'field'] },
    { name: 'encoding', values: WRITTEN_ENCODINGS },
  ],
};
