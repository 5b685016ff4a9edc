import { join } from 'node:path';
import { expect, test } from 'vitest';
import { examineFile } from '../../../../connectors/tsfile/inspect/examine.ts';
import { sourceOf } from '../../../../connectors/tsfile/reader/open.ts';
import { FIXTURES, fixtureBytes } from './cases.ts';
import { expectRows, readAsText } from './expected-rows.ts';

test.each(FIXTURES)('$name gives the rows that the official writer was handed', async (fixture) => {
  const [table] = fixture.tables;
  const found = await readAsText(fixture.paths, fixture.model === 'tree' ? null : table);
  expectRows(found, join(fixture.folder, `expected.${table}.csv`));
});

test.each(['table', 'tree'])(
  '%s holds every encoding and compression, and agrees with its statistics',
  async (name) => {
    const findings = await examineFile(sourceOf(fixtureBytes(name)), name, undefined);
    expect(findings.problems).toEqual([]);
    const columns = [...findings.groups.values()].flatMap((group) => [...group.columns.values()]);
    const distinct = (list) => [...new Set(list)].sort().join(' ');
    const codecs = columns.flatMap((column) => [...column.codecs].map((codec) => codec.split('/')));
    expect(distinct(columns.flatMap((column) => [...column.types]))).toBe(
      'BLOB BOOLEAN DATE DOUBLE FLOAT INT32 INT64 STRING TEXT TIMESTAMP',
    );
    expect(distinct(codecs.map(([encoding]) => encoding))).toBe(
      'CAMEL CHIMP DICTIONARY GORILLA GORILLA_V1 PLAIN RLBE RLE SPRINTZ TS_2DIFF ZIGZAG',
    );
    expect(distinct(codecs.map(([, compression]) => compression))).toBe('GZIP LZ4 LZMA2 SNAPPY UNCOMPRESSED ZSTD');
  },
);
