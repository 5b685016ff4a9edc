import { rewriteDialect } from '../dialect/index.ts';
import { rewriteForPushdown } from '../optimizer/index.ts';
import { rewriteWrites } from '../optimizer/writes.ts';
import { rewriteSeries } from '../series/index.ts';
import { chain, type RewritePass } from '../sql/index.ts';

const rewriteSyntax = chain(rewriteDialect, rewriteSeries);
const rewriteAll = chain(rewriteSyntax, rewriteForPushdown, rewriteWrites);

export function rewriterFor(pushdown: boolean): RewritePass {
  return pushdown ? rewriteAll : rewriteSyntax;
}
