import type { Batch } from '../../../columnar/index.ts';
import type { TableShape } from '../format/writer/file-writer.ts';
import type { TableWriter, TsFileWriter } from '../format/writer/index.ts';
import { PLACEHOLDER_FIELD } from '../table/own-record.ts';

/** Adds a table to a file. If the table has no field, the returned writer adds `PLACEHOLDER_FIELD` to its rows. */
export function addTable(writer: TsFileWriter, shape: TableShape): TableWriter {
  if (shape.fields.length > 0) return writer.table(shape);
  const table = writer.table({ ...shape, fields: [{ name: PLACEHOLDER_FIELD, type: 'BOOLEAN' }] });
  const filled = ({ length, vectors }: Batch): Batch => ({
    length,
    vectors: [...vectors, { kind: 'constant', value: true }],
  });
  return {
    device(tags) {
      const device = table.device(tags);
      return { write: (batch) => device.write(filled(batch)), end: (batch) => device.end(batch && filled(batch)) };
    },
  };
}
