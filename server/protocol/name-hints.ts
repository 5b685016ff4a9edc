/** Adds a hint to "does not exist" errors, naming the table or column that the client probably meant. */
import { SqlState } from '../../columnar/index.ts';
import { BackendMessage, backend, type Frame, ReportField } from './wire/index.ts';

export type NameKind = 'table' | 'column';

/** A table or column that a role may read. `sql` is its name as it must be written, with any quotes and schema. */
export interface KnownName {
  readonly name: string;
  readonly sql: string;
}

export type ListNames = (role: string, kind: NameKind, wanted: string) => Promise<readonly KnownName[]>;

const MISSING = /^(relation|column) (?:[^" ]+\.|")(.+?)"? (?:of relation ".*" )?does not exist$/s;

/** The Levenshtein distance: the fewest insertions, deletions and replacements that turn one text into the other. */
function distance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++)
      row[j] = Math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
    above = row;
  }
  return above[b.length];
}

export function hintFor(kind: NameKind, wanted: string, known: readonly KnownName[]): string | undefined {
  const bare = wanted.slice(wanted.indexOf('.') + 1).toLowerCase();
  const [nearest] = known
    .filter(({ sql }) => sql !== wanted)
    .map((one) => ({
      ...one,
      cost: Math.min(...[bare, wanted.toLowerCase()].map((text) => distance(text, one.name.toLowerCase()))),
    }))
    .sort((a, b) => a.cost - b.cost);
  if (nearest === undefined || nearest.cost > Math.min(3, Math.floor(bare.length / 3))) return undefined;
  const quotes = nearest.sql.endsWith('"') ? ' Write it with the double quotes.' : '';
  return `Perhaps you meant the ${kind} ${nearest.sql}.${quotes}`;
}

/** Returns a promise of the error with a hint, or undefined at once if the error is of another kind. */
export function withNameHint(frame: Frame, role: string, listNames: ListNames): Promise<Frame> | undefined {
  const fields = backend.readReport(frame.body);
  const code = fields.get(ReportField.code)?.toString();
  if (code !== SqlState.undefinedTable && code !== SqlState.undefinedColumn) return undefined;
  const [, noun, wanted] = MISSING.exec(fields.get(ReportField.message)?.toString() ?? '') ?? [];
  if (wanted === undefined || (noun === 'relation' && fields.has(ReportField.hint))) return undefined;
  const kind = noun === 'relation' ? 'table' : 'column';
  return listNames(role, kind, wanted).then(
    (known) => {
      const hint = hintFor(kind, wanted, known);
      // A hint that is not pure ASCII is left out. The error is sent in the client's encoding, and only ASCII has the
      // same bytes in every encoding.
      if (hint === undefined || /[^ -~]/.test(hint)) return frame;
      // PostgreSQL's own hint for a column knows the query's tables, so only the advice on quotes is added to it.
      const own = fields.get(ReportField.hint);
      const advice = ' A name with capitals or punctuation needs double quotes.';
      fields.set(ReportField.hint, own === undefined ? Buffer.from(hint) : Buffer.concat([own, Buffer.from(advice)]));
      const bytes = backend.reportOf(BackendMessage.errorResponse, fields);
      return { type: frame.type, bytes, body: bytes.subarray(5) };
    },
    () => frame,
  );
}
