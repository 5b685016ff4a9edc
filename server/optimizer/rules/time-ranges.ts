/**
 * Turns a test for containment in a range of times into comparisons, which a source understands.
 *
 *   WHERE time <@ r   =>   WHERE time >= lower(r) AND time <= upper(r)
 *                            AND (time > lower(r) OR lower_inc(r)) AND (time < upper(r) OR upper_inc(r))
 *
 * An end that the range lacks is taken as an included infinity. The two are equal if the range is a constant that may be
 * evaluated more than once. The test must be a top-level conjunct of WHERE, because the comparisons are NULL for an empty
 * range, where the test is false.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall } from '../analysis/calls.ts';
import { isRepeatableConstant } from '../analysis/constants.ts';
import { typeOf } from '../analysis/expression-types.ts';
import type { SelectScope } from '../analysis/scope.ts';
import { timestamptzColumnOf } from '../analysis/time-calls.ts';
import { and, binary, call, cast, or, text, when } from '../syntax/build.ts';
import { binaryOf, conjunctsOf } from '../syntax/tree.ts';

export function withoutTimeRanges(query: SelectStmt, scope: SelectScope): SelectStmt {
  const given = conjunctsOf(query.whereClause);
  const conjuncts = given.flatMap((conjunct) => comparisonsFor(conjunct, scope) ?? conjunct);
  return conjuncts.length === given.length ? query : { ...query, whereClause: and(...conjuncts) };
}

function comparisonsFor(node: Node, scope: SelectScope): Node[] | undefined {
  const test = binaryOf(node);
  if (test?.operator !== '<@' && test?.operator !== '@>') return undefined;
  const [value, range] = test.operator === '<@' ? [test.left, test.right] : [test.right, test.left];
  const time = timestamptzColumnOf(value, scope);
  const isRange = typeOf(range, scope) === 'tstzrange' || builtinCall(range, scope.context)?.name === 'tstzrange';
  if (!time || !isRange || !isRepeatableConstant(range, scope)) return undefined;
  const within = (end: string, operator: string, infinity: string): Node[] => {
    const isOpen = call(`${end}_inf`, [range]);
    const bound = cast(when(isOpen, cast(text(infinity), 'timestamptz'), call(end, [range])), 'timestamptz');
    const isIncluded = or(isOpen, call(`${end}_inc`, [range]));
    return [binary(time, `${operator}=`, bound), or(binary(time, operator, bound), isIncluded)];
  };
  return [...within('lower', '>', '-infinity'), ...within('upper', '<', 'infinity')];
}
