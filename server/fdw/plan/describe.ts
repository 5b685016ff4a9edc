/** Requests as a person reads them in `tsgate.scans`. */
import type { Aggregate, Filter, PatternPart, Value } from '../../../columnar/index.ts';
import type { AggregateRequest, ScanRequest } from '../../../connectors/contract/index.ts';

const LISTED_VALUES = 20;

function value(given: Value): string {
  if (given instanceof Uint8Array) return `'\\x${Buffer.from(given).toString('hex')}'`;
  return typeof given === 'string' ? `'${given.replaceAll("'", "''")}'` : String(given);
}

function patternText(part: PatternPart): string {
  return part.kind === 'text' ? part.text.replaceAll(/[%_\\]/g, '\\$&') : part.kind === 'any' ? '%' : '_';
}

function condition(filter: Filter): string {
  const not = 'negated' in filter && filter.negated ? 'NOT ' : '';
  switch (filter.kind) {
    case 'constant':
      return String(filter.value);
    case 'compare':
      return `${filter.column} ${filter.op} ${value(filter.value)}`;
    case 'in': {
      const more = filter.values.length > LISTED_VALUES ? `, … ${filter.values.length} in all` : '';
      return `${filter.column} ${not}IN (${filter.values.slice(0, LISTED_VALUES).map(value).join(', ')}${more})`;
    }
    case 'null':
      return `${filter.column} IS ${not}NULL`;
    case 'like':
      return `${filter.column} ${not}LIKE ${value(filter.pattern.map(patternText).join(''))}`;
    default:
      return `(${filter.operands.map(condition).join(` ${filter.kind.toUpperCase()} `)})`;
  }
}

function clause(keyword: string, items: readonly string[], separator = ', '): string {
  return items.length === 0 ? '' : ` ${keyword} ${items.join(separator)}`;
}

export function describeScan({ columns, filters, limitClause }: ScanRequest): string {
  const order = (limitClause?.order ?? []).map(({ column, descending }) => (descending ? `${column} DESC` : column));
  const limit =
    limitClause === undefined
      ? ''
      : ` LIMIT ${limitClause.limit}${limitClause.offset > 0 ? ` OFFSET ${limitClause.offset}` : ''}`;
  return `SCAN ${columns.join(', ') || '()'}${clause('WHERE', filters.map(condition), ' AND ')}${clause('ORDER BY', order)}${limit}`;
}

export function describeAggregate({ filters, groups, aggregates }: AggregateRequest): string {
  const call = ({ fn, column, filter }: Aggregate): string =>
    `${fn}(${column ?? '*'})${filter === undefined ? '' : ` FILTER (WHERE ${condition(filter)})`}`;
  const keys = groups.map(({ column, bucket }) => (bucket === undefined ? column : `bucket(${column}, ${bucket})`));
  return `AGGREGATE ${aggregates.map(call).join(', ') || '()'}${clause('WHERE', filters.map(condition), ' AND ')}${clause('GROUP BY', keys)}`;
}
