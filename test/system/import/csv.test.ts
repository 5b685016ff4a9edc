/** CSV files as spreadsheets and historians save them, read without a gateway. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { copyText } from '../../../server/import/copy-text.ts';
import { KeyCheck } from '../../../server/import/key-check.ts';
import { openInput } from '../../../server/import/open.ts';
import { planImport } from '../../../server/import/plan.ts';
import { temporaryFolder } from '../../support/gateway.ts';

const path = join(temporaryFolder(), 'input.csv');

/** Returns the planned columns and then the rows, one to a line. */
async function read(content, flags = {}) {
  writeFileSync(path, content);
  const file = await openInput(path, flags, () => {});
  const plan = await planImport([file], flags, () => {});
  const keys = new KeyCheck(plan);
  let rows = '';
  for await (const chunk of file.chunks()) {
    keys.add(file, chunk);
    rows += copyText(plan, file, chunk);
  }
  await keys.finish();
  return [
    plan.columns.map(({ role, name, type }) => `${role} ${name} ${type}`).join(', '),
    ...rows.replaceAll('\t', '|').split('\n').slice(0, -1),
  ];
}

const refusal = (content, flags) =>
  read(content, flags).then(String, ({ code, message, detail = '', hint }) => `${code} ${message} ${detail} ${hint}`);

const CLEAN = 'time,meter,Temp (°C)\n2024-03-13 14:05:00,Süd,1234.5\n2024-03-14 00:00:00,Süd,\n';
const GERMAN = 'Zeit;meter;Temp (°C)\r\n13.03.2024 14:05;Süd;1.234,5\r\n14.03.2024 00:00;Süd;\r\n';

test.each([
  ['a clean file', CLEAN],
  ['a byte-order mark', `\uFEFF${CLEAN}`],
  ['UTF-16 with tabs', iconv.encode(CLEAN.replaceAll(',', '\t'), 'utf-16le', { addBOM: true })],
  ['big-endian UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
  ['German Excel in Windows-1252', iconv.encode(GERMAN, 'windows-1252')],
  ['a title, padding and empty rows', `sep=;\r\nPlant report;;\r\nExported;2024-04-01;\r\n;;\r\n${GERMAN};;\r\n\r\n`],
  ['gzip', gzipSync(CLEAN)],
  ['a repeated header and old Mac line ends', `${CLEAN}time,meter,Temp (°C)`.replaceAll('\n', '\r')],
  ['American dates', 'time,meter,temp_c\n3/13/24 2:05 PM,Süd,"1,234.5"\n3/14/24 12:00 AM,Süd,N/A'],
  ['month names', 'time|meter|temp_c\n13-Mar-2024 14:05:00|Süd|1234.5\n14-MAR-24|Süd|NULL'],
  ['a date and a time apart', 'Date,Time,meter,temp_c\n13/03/2024,14:05,Süd,1234.5\n13/03/2024,24:00,Süd,'],
  ['offsets', 'time,meter,temp_c\n2024-03-13T19:50:00+05:45,Süd,1234.5\n2024-03-14T00:00:00Z,Süd,'],
  ['epoch seconds', 'ts,meter,temp_c\n1710338700,Süd,1234.5\n1710374400.0,Süd,'],
  ['epoch microseconds', 'ts,meter,temp_c\n1710338700000000,Süd,1234.5\n1710374400000000,Süd,'],
])('%s', async (_, content) => {
  expect(await read(content)).toEqual([
    'time time timestamptz, tag meter text, field temp_c double precision',
    '2024-03-13 14:05:00+00|Süd|1234.5',
    '2024-03-14 00:00:00+00|Süd|\\N',
  ]);
});

const BERLIN = { timezone: 'Europe/Berlin' };

test.each([
  [
    'day or month first',
    't,v\n03/04/2024,1',
    {},
    /ambiguous.*--time-format DD\/MM\/YYYY or --time-format MM/,
    { timeFormat: 'DD/MM/YYYY' },
    '2024-04-03 00:00:00+00|1',
  ],
  [
    'a pattern of strftime',
    't,v\n04_2024_03 7h,1',
    {},
    /--time-format/,
    { timeFormat: '%m_%Y_%d %Hh' },
    '2024-04-03 07:00:00+00|1',
  ],
  [
    'a pattern of Java',
    't,v\n03/04/2024 07:09,1',
    {},
    /ambiguous/,
    { timeFormat: 'MM/dd/yyyy HH:mm' },
    '2024-03-04 07:09:00+00|1',
  ],
  ['a serial date', 'time,v\n45385.5,1', {}, /excel/, { timeFormat: 'excel' }, '2024-04-03 12:00:00+00|1'],
  [
    'a repeated hour',
    't,v\n2024-10-27 02:30,1',
    BERLIN,
    /line 2.*twice.*--repeated-hour/,
    { repeatedHour: 'later' },
    '2024-10-27 01:30:00+00|1',
  ],
  [
    'both repeated hours',
    't,v\n2024-10-27 02:30,1\n2024-10-27 02:00,2',
    BERLIN,
    /twice/,
    { repeatedHour: 'in-order' },
    '2024-10-27 01:00:00+00|2',
  ],
  [
    'a skipped hour',
    't,v\n2024-03-31 02:30,1',
    BERLIN,
    /does not exist.*--timezone/,
    { timezone: '+01:00' },
    '2024-03-31 01:30:00+00|1',
  ],
  [
    'a thousand or one',
    't;v\n2024-01-01;1.234',
    {},
    /line 2.*ambiguous.*--decimal/,
    { decimal: ',' },
    '2024-01-01 00:00:00+00|1234',
  ],
  [
    'a code page',
    iconv.encode('t,v\n2024-01-01,насос', 'windows-1251'),
    {},
    /--encoding windows-1251: ".*насос"/,
    { encoding: 'windows-1251' },
    '2024-01-01 00:00:00+00|насос',
  ],
  [
    'a word among numbers',
    't,v\n2024-01-01,1\n\n2024-01-02,2\n2024-01-03,Bad',
    {},
    /line 5.*"Bad".*--null/,
    { null: ['Bad'] },
    '2024-01-03 00:00:00+00|\\N',
  ],
  [
    'rows with one key',
    't,k,v\n2024-01-02,1,5\n2024-01-01,1,6\n2024-01-02,2,7',
    {},
    /^23505.*line 2 and line 4.*--tags/,
    { tags: 'K' },
    '2024-01-02 00:00:00+00|2|7',
  ],
])('%s is refused with the flag that settles it', async (_, content, flags, message, settling, lastRow) => {
  expect(await refusal(content, flags)).toMatch(message);
  expect((await read(content, { ...flags, ...settling })).at(-1)).toBe(lastRow);
});

test.each([
  ['t,note,v\n2024-01-01,"a\nb",1\n2024-01-02,c\n', /line 4 has 2 values/],
  ['t,v\n2024-01-01,1\n2024-01-02,2\n2024-02-30,3', /line 4.*"2024-02-30" is not a time/],
  ['t,v\n2024-01-01,1\n,2', /line 3 has no time/],
  ['t,v\n2024-01-01,1\n2024-01-02,"2\n2024-01-03,3', /line 3 does not end/],
  ['2024-01-01,1\n2024-01-02,2', /no header/],
  ['time,v\n', /no row/],
  ['', /empty/],
])('%j is refused with its cause', async (content, message) => {
  expect(await refusal(content)).toMatch(message);
});

test('tags are the columns that name a device, and codes stay text', async () => {
  const rows = [1, 2, 3].flatMap((day) =>
    ['a', 'b'].map((meter, i) => `2024-01-0${day},${day === 2 ? 'on' : 'off'},north,${meter},00${day + 3 * i},true`),
  );
  expect((await read(['time,status,site,meter,batch,ok', ...rows].join('\n')))[0]).toBe(
    'time time timestamptz, tag site text, tag meter text, field status text, field batch text, field ok boolean',
  );
  const sensors = 'time,sensor_id,v\n2024-01-01,1,5\n2024-01-01,2,5\n2024-01-02,1,6';
  expect((await read(sensors))[0]).toBe('time time timestamptz, tag sensor_id bigint, field v bigint');
});

test('a value far down the file decides the type, and no row is lost between pieces', async () => {
  const rows = Array.from({ length: 30_000 }, (_, i) => `${1_700_000_000 + i},${i === 29_000 ? 0.5 : i}\r\n`);
  const [columns, ...lines] = await read(`time,v\r\n${rows.join('')}`);
  expect([columns, lines.length]).toEqual(['time time timestamptz, field v double precision', 30_000]);
});
