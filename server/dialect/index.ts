import { chain } from '../sql/chain.ts';
import type { RewritePass } from '../sql/types.ts';
import { rewriteFallbackFunctions } from './fallback-functions.ts';
import { rewriteOperatorClasses } from './operator-classes.ts';
import { rewriteOverwrite } from './overwrite.ts';
import { rewritePsqlOptions } from './psql-options.ts';
import { rewriteRelations } from './relations.ts';
import { rewriteSyntax } from './syntax.ts';
import { rewriteUpserts } from './upsert.ts';

/** Rewrites the statements that tsgate accepts and PostgreSQL does not, such as Spark's, into PostgreSQL's SQL. */
export const rewriteDialect: RewritePass = chain(
  rewritePsqlOptions,
  rewriteOverwrite,
  rewriteSyntax,
  rewriteFallbackFunctions,
  rewriteOperatorClasses,
  rewriteRelations,
  rewriteUpserts,
);

export { OVERWRITE_NOTE } from './overwrite.ts';
export { CONFLICT_MARKER, conflictTargetsIn } from './upsert.ts';
