import type { Column, Precision, TableSchema } from '../../../columnar/index.ts';
import type { Context, OptionSpec, TableDefinition } from '../../contract/index.ts';
import type { Found, Storage, StorageSettings } from '../../storage/index.ts';
import type { Encoding } from '../format/index.ts';
import { COMPRESSIONS } from '../format/writer/compressors.ts';
import { WRITTEN_ENCODINGS } from '../format/writer/fields.ts';
import type { Listing } from '../table/listing.ts';
import type { TableRecord } from '../table/own-record.ts';
import type { Model } from '../table/resolve.ts';

/** Returns the table's name as it is stored in files (in lower case), or null for the tree model. */
export function storedTable(model: Model): string | null {
  return model.kind === 'table' ? model.table.toLowerCase() : null;
}

/** Describes a table that is about to be written to: its folder, definition and current schema. */
export interface Destination {
  readonly storage: Storage;
  readonly settings?: StorageSettings;
  readonly found: Found;
  readonly dataDirectory: boolean;
  readonly definition: TableDefinition;
  /** The current schema of the whole table. For a table that has no files yet, it comes from the declared columns. */
  readonly schema: TableSchema;
  readonly model: Model;
  /** What a commit records about the table in its file's footer. */
  readonly record: TableRecord;
  readonly timeEncoding: Encoding | undefined;
  list(signal: AbortSignal): Promise<Listing>;
  /** Lists the folder again, and returns what its files hold for this table. A new table has no columns. */
  storedSchema(context: Context): Promise<{ columns: readonly Column[]; precision: Precision | undefined }>;
}

export const storeOptions: { readonly table: readonly OptionSpec[]; readonly column: readonly OptionSpec[] } = {
  table: [{ name: 'compression', values: COMPRESSIONS }],
  column: [
    { name: 'category', values: ['tag', 'field'] },
    { name: 'encoding', values: WRITTEN_ENCODINGS },
  ],
};
