import { chain } from '../sql/chain.ts';
import type { RewritePass } from '../sql/types.ts';
import { rewriteRelations } from './relations.ts';
import { rewriteSyntax } from './syntax.ts';

/** Turns the statements that tsgate takes beyond PostgreSQL's into ones that PostgreSQL runs. */
export const rewriteDialect: RewritePass = chain(rewriteSyntax, rewriteRelations);
