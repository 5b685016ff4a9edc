import type { Column, TableSchema } from '../../../columnar/index.ts';
import type { Context, OptionSpec, TableDefinition } from '../../contract/index.ts';
import type { Found, Storage, StorageSettings } from '../../storage/index.ts';
import type { Encoding } from '../format/index.ts';
import { COMPRESSIONS } from '../format/writer/compressors.ts';
import { WRITTEN_ENCODINGS } from '../format/writer/fields.ts';
import type { Listing } from '../table/listing.ts';
import type { Model } from '../table/resolve.ts';

/** The table's name as files have it; null for the tree model. */
export function storedTable(model: Model): string | null {
  return model.kind === 'table' ? model.table.toLowerCase() : null;
}

/** What the connector knows of a table that is to be written. */
export interface Destination {
  readonly storage: Storage;
  readonly settings?: StorageSettings;
  readonly found: Found;
  readonly dataDirectory: boolean;
  readonly definition: TableDefinition;
  /** The whole table as it is now; from the declared columns if it is new. */
  readonly schema: TableSchema;
  readonly model: Model;
  readonly timeEncoding: Encoding | undefined;
  list(signal: AbortSignal): Promise<Listing>;
  /** Looks again, and gives the columns that files hold for this table: none if it is new. */
  storedColumns(context: Context): Promise<readonly Column[]>;
}

export const storeOptions: { readonly table: readonly OptionSpec[]; readonly column: readonly OptionSpec[] } = {
  table: [{ name: 'compression', values: COMPRESSIONS }],
  column: [
    { name: 'category', values: ['tag', 'field'] },
    { name: 'encoding', values: WRITTEN_ENCODINGS },
  ],
};
