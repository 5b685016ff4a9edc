/** Builds the final SQL of the table of aggregates as a parse tree. */
import type { FuncCall, Node } from 'libpg-query';
import { type DataType, defaultPgType, PG_TYPES, type SqlBuilder, SUPPORT_ROUTINES } from '../../../columnar/index.ts';
import {
  allOf,
  array,
  binary,
  call,
  cast,
  coalesce,
  firstElement,
  integer,
  isNotNull,
  sortBy,
} from '../syntax/build.ts';

/** Calls a routine that the table of aggregates names, in the schema that holds it. */
export function routineCall(name: string, args: readonly Node[], clauses: FuncCall = {}): Node {
  if (!SUPPORT_ROUTINES.has(name)) return call(name, args, clauses);
  return call(name, args, { ...clauses, funcname: ['tsgate', name].map((sval) => ({ String: { sval } })) });
}

function typname(type: DataType): string {
  return PG_TYPES[defaultPgType(type)].typname;
}

/** Every aggregate gets `outerFilter` as its FILTER. `hasArrayType` says that the aggregated value can be put in an array. */
export function finalSqlBuilder(outerFilter: Node | undefined, hasArrayType: boolean): SqlBuilder<Node> {
  return {
    aggregate(name, args, condition) {
      const filter = allOf([outerFilter, condition]);
      if (!hasArrayType || (name !== 'first' && name !== 'last'))
        return routineCall(name, args, { agg_filter: filter });
      // An ordered `array_agg` is many times faster than our `first` and `last`, which are written in PL/pgSQL.
      const order = [sortBy(args[1], name === 'last')];
      return firstElement(call('array_agg', [args[0]], { agg_order: order, agg_filter: filter }));
    },
    call: (name, ...args) => routineCall(name, args),
    cast: (value, type) => cast(value, typname(type)),
    array: (elements, type) => array(elements, typname(type)),
    binary,
    coalesce,
    isNotNull,
    integer,
  };
}
