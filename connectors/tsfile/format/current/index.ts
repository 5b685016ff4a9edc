/** The reader for format versions 3 and 4, which differ only in their footers and in how they name devices. */
import type { FormatReader } from '../format-reader.ts';
import { readFooter } from '../trailer.ts';
import { HEAD_SIZE, readCheckedHeader, readPageHeader } from './chunk.ts';
import { readSealed } from './footer.ts';
import { readSeries } from './series.ts';
import { scanUnsealed } from './unsealed.ts';

export const currentFormat: FormatReader = {
  async readIndexContents(source, file) {
    const footer = await readFooter(source, HEAD_SIZE, 'TsFile');
    return footer ? readSealed(source, footer, file.format) : scanUnsealed(source, file);
  },
  readSeries,
  readChunkHeader: readCheckedHeader,
  readPageHeader: (input, ref, header) =>
    readPageHeader(input, ref.type, header.singlePage ? ref.statistics : undefined),
};
