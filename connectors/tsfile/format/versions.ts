import { currentFormat } from './current/index.ts';
import type { FormatReader } from './format-reader.ts';
import { thriftFormat } from './thrift/index.ts';
import type { FormatVersion } from './types.ts';
import { v2Format } from './v2/index.ts';

export const FORMAT_READERS: Readonly<Record<FormatVersion, FormatReader>> = {
  v4: currentFormat,
  v3: currentFormat,
  v2: v2Format,
  thrift: thriftFormat,
};
