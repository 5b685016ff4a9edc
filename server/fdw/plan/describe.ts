/** Requests as a person reads them in `tsgate.scans`. */
import type { Aggregate, Expression, PatternPart, Value } from '../../../columnar/index.ts';
import type { AggregateRequest, ScanRequest } from '../../../connectors/contract/index.ts';

const LISTED_VALUES = 20;

function value(given: Value): string {
  if (given instanceof Uint8Array) return `'\\x${Buffer.from(given).toString('hex')}'`;
  return typeof given === 'string' ? `'${given.replaceAll("'", "''")}'` : String(given);
}

function patternText(part: PatternPart): string {
  return part.kind === 'text' ? part.text.replaceAll(/[%_\\]/g, '\\$&') : part.kind === 'any' ? '%' : '_';
}

function condition(filter: Expression): string {
  const not = 'negated' in filter && filter.negated ? 'NOT ' : '';
  switch (filter.kind) {
    case 'column':
      return filter.name;
    case 'call':
      return `${filter.operator}(${filter.args.map(condition).join(', ')})`;
    case 'constant':
      return filter.value === null ? 'NULL' : value(filter.value);
    case 'compare':
      return `${condition(filter.operand)} ${filter.op} ${value(filter.value)}`;
    case 'in': {
      const more = filter.values.length > LISTED_VALUES ? `, … ${filter.values.length} in all` : '';
      return `${condition(filter.operand)} ${not}IN (${filter.values.slice(0, LISTED_VALUES).map(value).join(', ')}${more})`;
    }
    case 'null':
      return `${condition(filter.operand)} IS ${not}NULL`;
    case 'like':
      return `${condition(filter.operand)} ${not}LIKE ${value(filter.pattern.map(patternText).join(''))}`;
    default:
      return `(${filter.operands.map(condition).join(` ${filter.kind.toUpperCase()} `)})`;
  }
}

function clause(keyword: string, items: readonly string[], separator = ', '): string {
  return items.length === 0 ? '' : ` ${keyword} ${items.join(separator)}`;
}

export function describeScan({ columns, filters, limitClause }: ScanRequest): string {
  const order = (limitClause?.order ?? []).map((key) => condition(key.expression) + (key.descending ? ' DESC' : ''));
  const limit =
    limitClause === undefined
      ? ''
      : ` LIMIT ${limitClause.limit}${limitClause.offset > 0 ? ` OFFSET ${limitClause.offset}` : ''}`;
  return `SCAN ${columns.join(', ') || '()'}${clause('WHERE', filters.map(condition), ' AND ')}${clause('ORDER BY', order)}${limit}`;
}

export function describeAggregate({ filters, groups, aggregates }: AggregateRequest): string {
  const call = ({ fn, args, filter }: Aggregate): string =>
    `${fn}(${args.length === 0 ? '*' : condition(args[0])})${filter === undefined ? '' : ` FILTER (WHERE ${condition(filter)})`}`;
  const keys = groups.map(condition);
  return `AGGREGATE ${aggregates.map(call).join(', ') || '()'}${clause('WHERE', filters.map(condition), ' AND ')}${clause('GROUP BY', keys)}`;
}
