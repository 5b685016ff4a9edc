/** Prints requests in a readable form, for the `request` column of `tsgate.scans`. */
import {
  type Aggregate,
  type Expression,
  isColumn,
  type PatternPart,
  STATES,
  type Value,
} from '../../../columnar/index.ts';
import type { AggregateRequest, ScanRequest } from '../../../connectors/contract/index.ts';

const LISTED_VALUES = 20;

function value(given: Value): string {
  if (given instanceof Uint8Array) return `'\\x${Buffer.from(given).toString('hex')}'`;
  return typeof given === 'string' ? `'${given.replaceAll("'", "''")}'` : String(given);
}

function patternText(part: PatternPart): string {
  return part.kind === 'text' ? part.text.replaceAll(/[%_\\]/g, '\\$&') : part.kind === 'any' ? '%' : '_';
}

function sqlOf(node: Expression): string {
  const not = 'negated' in node && node.negated ? 'NOT ' : '';
  switch (node.kind) {
    case 'column':
      return node.name;
    case 'call':
      if (!/^\w/.test(node.operator)) return `(${node.args.map(sqlOf).join(` ${node.operator} `)})`;
      return `${node.operator}(${node.args.map(sqlOf).join(', ')})`;
    case 'constant':
      return node.value === null ? 'NULL' : value(node.value);
    case 'compare':
      return `${sqlOf(node.operand)} ${node.op} ${value(node.value)}`;
    case 'in': {
      const more = node.values.length > LISTED_VALUES ? `, … ${node.values.length} in all` : '';
      return `${sqlOf(node.operand)} ${not}IN (${node.values.slice(0, LISTED_VALUES).map(value).join(', ')}${more})`;
    }
    case 'null':
      return `${sqlOf(node.operand)} IS ${not}NULL`;
    case 'like':
      return `${sqlOf(node.operand)} ${not}LIKE ${value(node.pattern.map(patternText).join(''))}`;
    default:
      return `(${node.operands.map(sqlOf).join(` ${node.kind.toUpperCase()} `)})`;
  }
}

function clause(keyword: string, items: readonly string[], separator = ', '): string {
  return items.length === 0 ? '' : ` ${keyword} ${items.join(separator)}`;
}

export function describeScan({ columns, filters, limitClause }: ScanRequest): string {
  const order = (limitClause?.order ?? []).map((key) => sqlOf(key.expression) + (key.descending ? ' DESC' : ''));
  const limit =
    limitClause === undefined
      ? ''
      : ` LIMIT ${limitClause.limit}${limitClause.offset > 0 ? ` OFFSET ${limitClause.offset}` : ''}`;
  return `SCAN ${columns.join(', ') || '()'}${clause('WHERE', filters.map(sqlOf), ' AND ')}${clause('ORDER BY', order)}${limit}`;
}

/** Prints an aggregate's arguments. For `first` and `last`, the column that orders the rows is left out. */
function shownArguments(fn: Aggregate['fn'], args: readonly Expression[]): string {
  return (STATES[fn].timeArgument === undefined || !isColumn(args[1]) ? args : args.slice(0, 1)).map(sqlOf).join(', ');
}

export function describeAggregate({ filters, groups, aggregates }: AggregateRequest): string {
  const call = ({ fn, args, filter }: Aggregate): string =>
    `${fn}(${args.length === 0 ? '*' : shownArguments(fn, args)})${filter === undefined ? '' : ` FILTER (WHERE ${sqlOf(filter)})`}`;
  const keys = groups.map(sqlOf);
  return `AGGREGATE ${aggregates.map(call).join(', ') || '()'}${clause('WHERE', filters.map(sqlOf), ' AND ')}${clause('GROUP BY', keys)}`;
}
