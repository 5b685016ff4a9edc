import type { Alias, CommonTableExpr, JoinExpr, Node, RangeFunction, SelectStmt, WindowDef } from 'libpg-query';
import { quoteName } from '../../sql/names.ts';
import { print, printList } from './print-expression.ts';
import { cannotRewrite, isPlainDistinct, itemsOf, present, selectOf, targetsOf } from './tree.ts';

/** The FRAMEOPTION bits of PostgreSQL's `parsenodes.h`. Each bit for a frame's end is twice that for its start. */
const FRAME_WRITTEN = 0x1;
const FRAME_BETWEEN = 0x10;
const FRAME_MODES = { RANGE: 0x2, ROWS: 0x4, GROUPS: 0x8 };
const FRAME_STARTS = {
  'UNBOUNDED PRECEDING': 0x20,
  'UNBOUNDED FOLLOWING': 0x80,
  'CURRENT ROW': 0x200,
  PRECEDING: 0x800,
  FOLLOWING: 0x2000,
};
const FRAME_EXCLUSIONS = { 'EXCLUDE CURRENT ROW': 0x8000, 'EXCLUDE GROUP': 0x10000, 'EXCLUDE TIES': 0x20000 };

const join = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(' ');

/** Prints a query. It leaves out what it does not know, such as FOR UPDATE, so callers check a round trip first. */
export function printQuery(query: SelectStmt): string {
  const { withClause, sortClause, limitOffset, limitCount } = query;
  const ties = query.limitOption === 'LIMIT_OPTION_WITH_TIES';
  return join(
    withClause && join('WITH', withClause.recursive && 'RECURSIVE', withClause.ctes?.map(printCte).join(', ')),
    printBody(query),
    sortClause && `ORDER BY ${printList(sortClause)}`,
    limitOffset && `OFFSET ${print(limitOffset)}`,
    limitCount && (ties ? `FETCH FIRST (${print(limitCount)}) ROWS WITH TIES` : `LIMIT ${print(limitCount)}`),
  );
}

function printBody(query: SelectStmt): string {
  const { larg, rarg, valuesLists, distinctClause, fromClause, whereClause, groupClause, havingClause } = query;
  if (larg && rarg) {
    return join(`(${printQuery(larg)})`, present(query.op).slice(6), query.all && 'ALL', `(${printQuery(rarg)})`);
  }
  if (valuesLists) return `VALUES ${valuesLists.map((row) => `(${printList(itemsOf(row))})`).join(', ')}`;
  const targets = targetsOf(query).map(({ val, name }) => join(print(val), name && `AS ${quoteName(name)}`));
  const windows = query.windowClause?.map((node) => {
    const window = present('WindowDef' in node ? node.WindowDef : undefined);
    return `${quoteName(present(window.name))} AS ${printWindow(window)}`;
  });
  return join(
    'SELECT',
    distinctClause && (isPlainDistinct(query) ? 'DISTINCT' : `DISTINCT ON (${printList(distinctClause)})`),
    targets.join(', '),
    fromClause && `FROM ${fromClause.map(printSource).join(', ')}`,
    whereClause && `WHERE ${print(whereClause)}`,
    groupClause && join('GROUP BY', query.groupDistinct && 'DISTINCT', printList(groupClause)),
    havingClause && `HAVING ${print(havingClause)}`,
    windows && `WINDOW ${windows.join(', ')}`,
  );
}

function printCte(node: Node): string {
  const cte: CommonTableExpr = present('CommonTableExpr' in node ? node.CommonTableExpr : undefined);
  return join(
    printAlias({ aliasname: cte.ctename, colnames: cte.aliascolnames }),
    'AS',
    cte.ctematerialized === 'CTEMaterializeAlways' && 'MATERIALIZED',
    cte.ctematerialized === 'CTEMaterializeNever' && 'NOT MATERIALIZED',
    `(${printQuery(selectOf(cte.ctequery))})`,
  );
}

function printAlias({ aliasname, colnames }: Alias): string {
  return quoteName(present(aliasname)) + (colnames ? `(${printList(colnames)})` : '');
}

const as = (alias: Alias | undefined): string | undefined => alias && `AS ${printAlias(alias)}`;

function printSource(node: Node | undefined): string {
  if (node && 'RangeVar' in node) {
    const { catalogname, schemaname, relname, inh, alias } = node.RangeVar;
    const parts = [catalogname, schemaname, relname].filter((part) => part !== undefined);
    return join(!inh && 'ONLY', parts.map(quoteName).join('.'), as(alias));
  }
  if (node && 'RangeSubselect' in node) {
    const { lateral, subquery, alias } = node.RangeSubselect;
    return join(lateral && 'LATERAL', `(${printQuery(selectOf(subquery))})`, as(alias));
  }
  if (node && 'RangeFunction' in node) return printFunction(node.RangeFunction);
  return node && 'JoinExpr' in node ? printJoin(node.JoinExpr) : cannotRewrite('this kind of FROM item');
}

function printFunction({ lateral, functions = [], ordinality, alias }: RangeFunction): string {
  return join(lateral && 'LATERAL', print(itemsOf(functions[0])[0]), ordinality && 'WITH ORDINALITY', as(alias));
}

function printJoin({ jointype, isNatural, larg, rarg, usingClause, quals, alias }: JoinExpr): string {
  const joined = join(
    printSource(larg),
    isNatural && 'NATURAL',
    isNatural || usingClause || quals ? present(jointype).slice(5) : 'CROSS',
    'JOIN',
    printSource(rarg),
    usingClause && `USING (${printList(usingClause)})`,
    quals && `ON ${print(quals)}`,
  );
  return join(`(${joined})`, as(alias));
}

export function printWindow(window: WindowDef): string {
  const { refname, partitionClause, orderClause, frameOptions: options = 0, startOffset, endOffset } = window;
  const chosen = (bits: Record<string, number>, from: number): string | undefined =>
    Object.keys(bits).find((name) => from & bits[name]);
  const start = join(startOffset && print(startOffset), chosen(FRAME_STARTS, options));
  const end = join(endOffset && print(endOffset), chosen(FRAME_STARTS, options >> 1));
  const extent = options & FRAME_BETWEEN ? `BETWEEN ${start} AND ${end}` : start;
  const inside = join(
    refname && quoteName(refname),
    partitionClause && `PARTITION BY ${printList(partitionClause)}`,
    orderClause && `ORDER BY ${printList(orderClause)}`,
    (options & FRAME_WRITTEN) !== 0 && join(chosen(FRAME_MODES, options), extent, chosen(FRAME_EXCLUSIONS, options)),
  );
  return `(${inside})`;
}
