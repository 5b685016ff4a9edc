/**
 * Directs a call of one of the gateway's functions to the schema `tsgate`, unless the search path has a function of that name.
 *
 *   WHERE contains(device, 'pump')   =>   WHERE tsgate.contains(device, 'pump')
 *
 * In pg_catalog these functions would be found everywhere, but they would hide a user's own functions of the same names.
 */
import { applyEdits } from '../sql/edits.ts';
import { nodesIn } from '../sql/nodes.ts';
import { parseSql } from '../sql/parse.ts';
import type { RewritePass } from '../sql/types.ts';

const NAMES = ['startswith', 'endswith', 'contains', 'from_unixtime'];
const MENTION = new RegExp(`\\b(${NAMES.join('|')})"?\\s*\\(`, 'i');
const UNDEFINED_NAMES = `SELECT name FROM pg_catalog.json_array_elements_text($1::pg_catalog.json) AS names (name)
  WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_proc
    WHERE proname OPERATOR(pg_catalog.=) name::pg_catalog.name AND pg_catalog.pg_function_is_visible(oid))`;

export const rewriteFallbackFunctions: RewritePass = async ({ sql, session }) => {
  const statements = MENTION.test(sql) ? await parseSql(sql) : undefined;
  const calls: { name: string; start: number }[] = [];
  // `created` collects the functions that this same SQL text creates. A catalog lookup cannot find them yet, but calls
  // of them must not be redirected to the schema `tsgate`.
  const created = new Set<string | undefined>();
  for (const node of nodesIn(statements ?? [])) {
    const parts =
      'FuncCall' in node
        ? node.FuncCall.funcname
        : 'CreateFunctionStmt' in node
          ? node.CreateFunctionStmt.funcname
          : [];
    const names = (parts ?? []).map((part) => ('String' in part ? part.String.sval : undefined));
    const name = names.at(-1) ?? '';
    if (!('FuncCall' in node)) created.add(name);
    else if (names.length === 1 && NAMES.includes(name) && !created.has(name))
      calls.push({ name, start: node.FuncCall.location ?? 0 });
  }
  if (calls.length === 0) return undefined;
  const rows = await session.query(UNDEFINED_NAMES, [JSON.stringify([...new Set(calls.map(({ name }) => name))])]);
  const edits = calls
    .filter(({ name }) => rows?.some(([missing]) => missing === name))
    .map(({ start }) => ({ start, end: start, text: 'tsgate.' }));
  return edits.length === 0 ? undefined : applyEdits(sql, edits);
};
