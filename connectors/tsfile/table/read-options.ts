import type { Precision } from '../../../columnar/index.ts';
import { choice } from '../../common/options.ts';
import type { Options } from '../../contract/index.ts';
import { type PathPattern, readDevicePattern, readTreeForm, type TreeForm, treeOptions } from '../../tree/index.ts';
import { type Encoding, TIME_ENCODINGS } from '../format/index.ts';
import { type Partitioning, PERIODS } from './partitions.ts';

export const PRECISIONS = ['s', 'ms', 'us', 'ns'] as const;
export const OVERLAPS = ['merge', 'keep'] as const;

/** The table options that say how files are read. */
export interface ReadOptions {
  readonly table: string | undefined;
  readonly database: string | undefined;
  /** The name of the first tree-model option that the table sets, such as `form`, or undefined if it sets none. */
  readonly treeOption: string | undefined;
  readonly form: TreeForm;
  readonly devices: PathPattern | undefined;
  readonly precision: Precision | undefined;
  readonly timeEncoding: Encoding | undefined;
  readonly overlap: (typeof OVERLAPS)[number] | undefined;
  readonly fileColumn: string | undefined;
  readonly partitioning: Partitioning;
}

export function parseReadOptions(options: Options): ReadOptions {
  return {
    table: options.table,
    database: options.database,
    treeOption: treeOptions.find(({ name }) => options[name] !== undefined)?.name,
    form: readTreeForm(options),
    devices: readDevicePattern(options),
    precision: choice(options, 'precision', PRECISIONS),
    timeEncoding: choice(options, 'time_encoding', TIME_ENCODINGS),
    overlap: choice(options, 'overlap', OVERLAPS),
    fileColumn: options.file_column,
    partitioning: {
      by: choice(options, 'partition_by', PERIODS),
      hasTags: choice(options, 'partition_folders', ['true', 'false']) === 'true',
    },
  };
}
