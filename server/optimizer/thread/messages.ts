/** The messages between the main thread and the optimizer's thread. An `id` names the rewrite that a message belongs to. */
import type { Edit } from '../../sql/edits.ts';
import type { OptimizerFault, RewriteInput, TextRow } from '../../sql/types.ts';

/** The session's settings that the optimizer may ask for. */
export const SETTINGS = ['standard_conforming_strings', 'TimeZone', 'search_path'];

export type Request =
  | {
      readonly kind: 'rewrite';
      readonly input: Omit<RewriteInput, 'session'>;
      readonly settings: ReadonlyMap<string, string | undefined>;
    }
  | { readonly kind: 'rows'; readonly rows: readonly TextRow[] | undefined }
  | { readonly kind: 'abandon' };

export type Reply =
  | { readonly kind: 'query'; readonly sql: string; readonly parameters: readonly (string | null)[] }
  | { readonly kind: 'done'; readonly edits: readonly Edit[]; readonly faults: readonly OptimizerFault[] }
  | { readonly kind: 'over budget' };

export type Addressed<Message> = Message & { readonly id: number };
