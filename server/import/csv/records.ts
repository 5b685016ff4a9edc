/** Reads a CSV file's records, with the number of the line on which each starts. */
import { CsvError, Parser } from 'csv-parse';
import iconv from 'iconv-lite';
import { badInput } from '../input.ts';
import { readBytes } from './encoding.ts';

export interface CsvRecord {
  readonly line: number;
  /** The cells, without the white space around them. */
  readonly cells: readonly string[];
}

export interface CsvSyntax {
  readonly path: string;
  readonly encoding: string;
  readonly delimiter: string;
}

const MAX_RECORD_BYTES = 16 * 2 ** 20;

/** Yields a file's text with line feeds as its line ends, and without byte-order marks or the Ctrl-Z of old DOS tools. */
async function* readText({ path, encoding }: CsvSyntax, onRead: (share: number) => void): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding as Parameters<typeof iconv.getDecoder>[0]);
  const clean = (text: string): string =>
    text.replaceAll(/\r\n?/g, '\n').replaceAll('\uFEFF', '').replaceAll('\x1a', '');
  let held = '';
  for await (const bytes of await readBytes(path, onRead)) {
    const text = held + decoder.write(bytes);
    held = text.endsWith('\r') ? '\r' : '';
    yield clean(held ? text.slice(0, -1) : text);
  }
  yield clean(held + (decoder.end() ?? ''));
}

/** Yields the records that are not empty, in groups, each with the share of the file that has been read. */
export async function* readRecords(syntax: CsvSyntax): AsyncGenerator<{ records: CsvRecord[]; progress: number }> {
  const { path, delimiter, encoding } = syntax;
  let records: CsvRecord[] = [];
  let [line, progress] = [1, 0];
  const parser = new Parser({
    ...{ delimiter, record_delimiter: '\n', max_record_size: MAX_RECORD_BYTES },
    ...{ relax_column_count: true, relax_quotes: true, ltrim: delimiter.trim() !== '' },
  });
  parser.on('error', () => {});
  parser.on('data', (raw: string[]) => {
    const cells = raw.map((cell) => cell.trim());
    if (cells.some((cell) => cell !== '')) records.push({ line, cells });
    line++;
    for (const cell of raw) if (cell.includes('\n')) line += cell.split('\n').length - 1;
  });
  const feed = async (text: string | undefined): Promise<void> => {
    const error = await new Promise((resolve) =>
      text === undefined ? parser.end(resolve) : parser.write(text, resolve),
    );
    // The CSV parser emits the last records of a piece of text only after it has called the write callback, so this
    // waits one more turn of the event loop for them.
    await new Promise(setImmediate);
    if (!(error instanceof CsvError)) return error ? Promise.reject(error) : undefined;
    throw badInput(
      path,
      `the quote or row that starts on line ${line} does not end`,
      'A quote inside a quoted value must be doubled.',
    );
  };
  for await (const text of readText(syntax, (share) => {
    progress = share;
  })) {
    const unreadable = text.includes('\0') || (encoding !== 'utf-8' && text.includes('\uFFFD'));
    if (unreadable)
      throw badInput(
        path,
        `the text near line ${line} is not ${encoding}`,
        'Check that the file is CSV, and give its --encoding.',
      );
    if (text !== '') await feed(text);
    yield { records, progress };
    records = [];
  }
  await feed(undefined);
  yield { records, progress: 1 };
}
