import { type Precision, UNITS_PER_SECOND } from '../../../columnar/index.ts';
import { plausibleUnit } from '../table/precision.ts';
import type { Findings, GroupFindings } from './findings.ts';

export interface Report {
  readonly name: string;
  readonly size: number;
  readonly findings: Findings;
  readonly deletionFiles: readonly string[];
}

const MAX_DEVICES = 5;
const MAX_COLUMNS = 40;
const TIME_ENCODING_HINT = 'HINT: If the writer changed the encoding of times, name it with --time-encoding.';

/** For a file that does not record its unit, the units to try if its times are too large for milliseconds. */
const FINER_UNITS = ['us', 'ns'] as const;
const YEAR_3000 = BigInt(Date.UTC(3000, 0, 1));

function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

function timeRange(start: bigint, end: bigint, recorded: Precision | undefined): string {
  const inMs = (time: bigint, unit: Precision) => (time * 1000n) / BigInt(UNITS_PER_SECOND[unit]);
  const candidates = recorded ? [recorded] : [plausibleUnit({ start, end }) ?? 'ms', ...FINER_UNITS];
  const unit = candidates.find((one) => -inMs(start, one) < YEAR_3000 && inMs(end, one) < YEAR_3000);
  if (!unit) return `${start} to ${end}`;
  const [from, to] = [start, end].map((time) => new Date(Number(inMs(time, unit))).toISOString());
  return `${start} to ${end} (in ${unit}: ${from} to ${to})`;
}

function aligned(rows: readonly (readonly string[])[]): string[] {
  const widths = rows[0]?.map((_, i) => Math.max(...rows.map((row) => row[i].length))) ?? [];
  return rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i]))
      .join('  ')
      .trimEnd(),
  );
}

function renderGroup(table: string | null, group: GroupFindings, findings: Findings): string[] {
  const declared = findings.header?.tables.find(({ name }) => name === table)?.columns ?? [];
  const others = declared.filter(({ name }) => !group.columns.has(name));
  const columns = [
    ...others.map(({ name, type, category }) => [name, type, category === 'field' ? '0 values' : category, '']),
    ...Array.from(group.columns, ([name, { types, codecs, values }]) => [
      name,
      [...types].join(', '),
      counted(values, 'value'),
      [...codecs].join(', '),
    ]),
  ];
  const { devices, start, end } = group;
  const size = table === null ? '' : `, ${counted(group.rows, 'row')}`;
  const moreDevices =
    devices.length > MAX_DEVICES ? `, and ${(devices.length - MAX_DEVICES).toLocaleString('en-US')} more` : '';
  const details = [
    ...(devices.length > 0 ? [`devices: ${devices.slice(0, MAX_DEVICES).join(', ')}${moreDevices}`] : []),
    ...(start !== undefined && end !== undefined ? [`time: ${timeRange(start, end, group.precision)}`] : []),
    ...aligned(columns.slice(0, MAX_COLUMNS)),
    ...(columns.length > MAX_COLUMNS ? [`and ${counted(columns.length - MAX_COLUMNS, 'more column')}`] : []),
  ];
  const title = `${table === null ? 'tree model' : `table ${table}`}: ${counted(devices.length, 'device')}${size}`;
  return [title, ...details.map((line) => `  ${line}`)];
}

function renderState({ size, findings: { header } }: Report): string {
  const parts = [counted(size, 'byte')];
  if (header?.version) parts.unshift(`version ${header.version}`);
  if (header) parts.push(header.sealed ? 'sealed' : 'not sealed');
  if (header?.tornBytes) parts.push(`the last ${counted(header.tornBytes, 'byte')} left out as incomplete`);
  return parts.join(', ');
}

function renderReport(report: Report): string[] {
  const { findings, deletionFiles } = report;
  const unlisted = findings.problemCount - findings.problems.length;
  const lines = [
    renderState(report),
    ...[...findings.groups].flatMap(([table, group]) => renderGroup(table, group, findings)),
    ...(findings.header && findings.groups.size === 0 ? ['no data'] : []),
    ...deletionFiles.map(
      (location) => `deletions, not counted above: ${location.slice(location.lastIndexOf('/') + 1)}`,
    ),
    ...(findings.deletions > 0 ? [`${counted(findings.deletions, 'deletion')} of rows in other files`] : []),
    ...findings.problems.map((problem) => `ERROR: ${problem}`),
    ...(unlisted > 0 ? [`ERROR: and ${counted(unlisted, 'more problem')}`] : []),
    ...(findings.suspectsTimeEncoding ? [TIME_ENCODING_HINT] : []),
    ...(findings.problemCount === 0 ? [`no damage found in ${counted(findings.pages, 'page')}`] : []),
  ];
  return [report.name, ...lines.map((line) => `  ${line}`)];
}

/** Escapes control characters, so that a name read from a file cannot send escape sequences to the terminal. */
function printable(line: string): string {
  return line.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function renderReports(reports: readonly Report[]): string {
  const sections = reports.map((report) => renderReport(report).map(printable).join('\n'));
  if (reports.length > 1) {
    const faulty = reports.filter(({ findings }) => findings.problemCount > 0).length;
    const size = reports.reduce((sum, report) => sum + report.size, 0);
    sections.push(
      `${counted(reports.length, 'file')}, ${counted(size, 'byte')}, ${faulty === 0 ? 'none' : faulty} with errors`,
    );
  }
  return `${sections.join('\n\n')}\n`;
}
