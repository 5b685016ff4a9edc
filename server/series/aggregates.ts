/**
 * Completes the calls of the aggregates over a series, unless a user has a function of the same name.
 *
 *   integral(power, time)   =>   tsgate.integral(power, time ORDER BY time, power)
 *
 * In pg_catalog these aggregates would hide users' own functions. The ORDER BY lets PostgreSQL compute them with a small
 * state, and makes the answer independent of the order of the rows. A window function takes its window's order instead.
 */
import { applyEdits, type Edit, type Span } from '../sql/edits.ts';
import { is, Lexer } from '../sql/lexer.ts';
import { parseSql } from '../sql/parse.ts';
import type { RewritePass } from '../sql/types.ts';
import { catalogFor, findAll, isOwnCall } from './lookup.ts';

const NAMES = ['integral', 'time_weighted_avg', 'counter_increase', 'counter_rate'];
const MENTION = new RegExp(`\\b(${NAMES.join('|')})"?\\s*\\(`, 'i');

export const completeAggregates: RewritePass = async ({ sql, session }) => {
  const statements = (MENTION.test(sql) && (await parseSql(sql))) || [];
  const edits: Edit[] = [];
  for (const statement of statements) {
    const catalog = await catalogFor(statement, statements, session, false);
    for (const node of findAll(statement.node, (part) => NAMES.some((name) => isOwnCall(part, name, catalog)))) {
      const { location: start = 0, over, agg_order: order } = 'FuncCall' in node ? node.FuncCall : {};
      edits.push({ start, end: start, text: ' tsgate.' });
      const spans = argumentSpans(sql, start);
      if (over || order || spans.length < 2) continue;
      const { end } = spans[spans.length - 1];
      edits.push({ start: end, end, text: [' ORDER BY ', spans[1], ', ', spans[0]] });
    }
  }
  return edits.length > 0 ? applyEdits(sql, edits) : undefined;
};

/** Finds the text of each argument of the call whose name is at `start`. */
function argumentSpans(sql: string, start: number): Span[] {
  const lexer = new Lexer(sql, start);
  const spans: Span[] = [];
  let [depth, from] = [0, start];
  for (let token = lexer.next(); token; token = lexer.next()) {
    if (is(token, ')') || is(token, ']')) depth--;
    const closes = depth === 0 && is(token, ')');
    if (closes || (depth === 1 && is(token, ','))) spans.push({ start: from, end: token.start });
    if (closes) break;
    if (depth === 0 || (depth === 1 && [',', 'distinct', 'all'].some((word) => is(token, word)))) from = token.end;
    if (is(token, '(') || is(token, '[')) depth++;
  }
  return spans;
}
