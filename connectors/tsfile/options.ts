import type { OptionSpecs } from '../contract/index.ts';
import { storageMappingOptions, storageServerOptions } from '../storage/index.ts';
import { treeOptions } from '../tree/index.ts';
import { TIME_ENCODINGS } from './format/index.ts';
import { storeOptions } from './store/index.ts';
import { PERIODS } from './table/partitions.ts';
import { OVERLAPS, PRECISIONS } from './table/read-options.ts';

export const optionSpecs: OptionSpecs = {
  server: storageServerOptions,
  mapping: storageMappingOptions,
  table: [
    { name: 'path' },
    { name: 'table' },
    { name: 'database' },
    ...treeOptions,
    { name: 'precision', values: PRECISIONS },
    { name: 'time_encoding', values: TIME_ENCODINGS },
    { name: 'overlap', values: OVERLAPS },
    { name: 'file_column' },
    { name: 'partition_by', values: PERIODS },
    { name: 'partition_folders', values: ['true', 'false'] },
    ...storeOptions.table,
  ],
  column: storeOptions.column,
};
