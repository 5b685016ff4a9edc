/** Reads the benchmark's queries, and compares their answers. */
import { readFileSync } from 'node:fs';

/** Results are compared with this relative tolerance, because a sum of floats depends on the order of its terms. */
const TOLERANCE = 1e-9;

/** ClickHouse has other names for two functions, and takes a time without a zone. */
function forClickHouse(sql) {
  return sql
    .replaceAll(/time_bucket\((interval '[^']+'), time\)/g, 'toStartOfInterval(time, $1)')
    .replaceAll('stddev(', 'stddevSampStable(')
    .replaceAll(/'([\d-]+)T([\d:]+)Z'/g, "'$1 $2'");
}

export function readQueries(file) {
  const [, ...parts] = readFileSync(new URL(file, import.meta.url), 'utf8').split('-- name: ');
  return parts.map((part) => {
    const statements = part.slice(part.indexOf('\n')).split('-- clickhouse:');
    const [sql, clickhouse = sql] = statements.map((text) => text.trim().slice(0, -1));
    return { name: part.split('\n', 1)[0], sql, clickhouse: forClickHouse(clickhouse) };
  });
}

/** Turns rows from `pg` into the lines that `peer.py` writes. */
export function linesOf(rows) {
  return rows.map((row) => row.map((cell) => cell ?? '\\N').join('\t'));
}

/** Reads a peer's answer, and spells its times and booleans as PostgreSQL does. */
export function readAnswer(file) {
  return readFileSync(file, 'utf8')
    .replaceAll(/(-\d\d \d\d:\d\d:\d\d)(?:(\.\d*[1-9])0*|\.0+)?(?=[\t\n])/g, '$1$2+00')
    .replaceAll(/\b(?:(t)rue|(f)alse)\b/g, '$1$2')
    .split('\n')
    .slice(0, -1);
}

function isSameCell(a, b) {
  if (a === b) return true;
  const [x, y] = [Number(a), Number(b)];
  // A spread of equal values is 0 in one program, and a rounding error in another.
  return (
    Math.abs(x - y) <= TOLERANCE * Math.max(Math.abs(x), 1) && !(Number.isInteger(x) && Number.isInteger(y) && x !== y)
  );
}

/** Throws unless two answers, as lists of lines, are the same. Without an ORDER BY their rows may come in any order. */
export function checkAgreement({ name, sql }, ourLines, peer, theirLines) {
  if (ourLines.length !== theirLines.length)
    throw new Error(`${name} has ${ourLines.length} rows, and in ${peer} ${theirLines.length}`);
  const [ours, theirs] = [ourLines, theirLines].map((lines) => (sql.includes('ORDER BY') ? lines : lines.toSorted()));
  const at = ours.findIndex((line, i) => {
    if (line === theirs[i]) return false;
    const [cells, others] = [line.split('\t'), theirs[i].split('\t')];
    return cells.length !== others.length || !cells.every((cell, column) => isSameCell(cell, others[column]));
  });
  if (at >= 0) throw new Error(`row ${at} of ${name} is (${ours[at]}), and in ${peer} (${theirs[at]})`);
}
