import { rewriteDialect } from '../dialect/index.ts';
import { rewriteForPushdown } from '../optimizer/index.ts';
import { chain, type RewritePass } from '../sql/index.ts';

const rewriteAll = chain(rewriteDialect, rewriteForPushdown);

export function rewriterFor(pushdown: boolean): RewritePass {
  return pushdown ? rewriteAll : rewriteDialect;
}
