import { chain } from '../sql/chain.ts';
import type { RewritePass } from '../sql/types.ts';
import { rewriteRelations } from './relations.ts';
import { rewriteSyntax } from './syntax.ts';

/** Rewrites the statements that tsgate accepts and PostgreSQL does not, such as Spark's, into PostgreSQL's SQL. */
export const rewriteDialect: RewritePass = chain(rewriteSyntax, rewriteRelations);
