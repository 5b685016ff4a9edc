import { SqlError, SqlState } from '../../columnar/index.ts';
import { choice } from '../common/options.ts';
import type { OptionSpec, Options } from '../contract/index.ts';
import { splitPath, unquoteNode } from './path.ts';

export const TIME_COLUMN = 'time';

/**
 * How tree-model data is presented as a table. `tags` names the text columns that identify the device.
 *
 * - `narrow`: one row for each device and time, with the device's path in `device_name` or `delta_object`.
 * - `unfolded`: like `narrow`, but with one column for each level of the path. If `rooted`, `root` has no column.
 * - `wide`: one row for each time, and one column for each series.
 *
 * The long form is built on top of the narrow or unfolded one, in `long/table.ts`.
 */
export type TreeForm =
  | { readonly kind: 'narrow' | 'wide'; readonly tags: readonly string[] }
  | { readonly kind: 'unfolded'; readonly tags: readonly string[]; readonly rooted: boolean };

const FORMS = ['narrow', 'wide', 'long', 'delta_object'] as const;

export const treeOptions: readonly OptionSpec[] = [
  { name: 'form', values: FORMS },
  { name: 'delta_object_name' },
  { name: 'devices' },
];

export function isLongForm(options: Options): boolean {
  return choice(options, 'form', FORMS) === 'long';
}

export function readTreeForm(options: Options): TreeForm {
  const form = choice(options, 'form', FORMS) ?? 'narrow';
  const levels = options.delta_object_name;
  if (levels === undefined) {
    if (form === 'wide') return { kind: 'wide', tags: [] };
    return { kind: 'narrow', tags: [form === 'delta_object' ? 'delta_object' : 'device_name'] };
  }
  const refuse = (detail: string) =>
    new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${levels}" for option "delta_object_name"`, {
      detail,
      hint: 'Name each level of a device path once, as in root.site.device, in the narrow or delta_object form.',
    });
  if (form === 'wide') throw refuse('The wide form has no device column to split into levels.');
  const nodes = splitPath(levels.trim());
  const rooted = nodes[0] === 'root';
  const tags = nodes.slice(rooted ? 1 : 0).map(unquoteNode);
  if (tags.length === 0 || tags.includes('')) throw refuse('A level has no name.');
  const repeated = tags.find((tag, i) => tag === TIME_COLUMN || tags.indexOf(tag) < i);
  if (repeated !== undefined) throw refuse(`The table would have two columns called "${repeated}".`);
  return { kind: 'unfolded', tags, rooted };
}

/**
 * Returns a device's value for each column of `form.tags`. In the unfolded form, a short path leaves the last columns
 * NULL, and a long path puts all its remaining levels in the last column, so distinct devices always have distinct
 * values.
 */
export function tagsOfDevice(form: TreeForm, device: string): (string | null)[] {
  if (form.kind !== 'unfolded') return form.kind === 'narrow' ? [device] : [];
  const nodes = splitPath(device);
  if (form.rooted && nodes.shift() !== 'root') {
    throw new SqlError(
      SqlState.fdwInvalidAttributeValue,
      `device "${device}" does not fit option "delta_object_name"`,
      {
        detail: 'The option starts with the level root, and the device does not.',
        hint: `Leave root out of the option, or leave the device out with the option devices 'root.**'.`,
      },
    );
  }
  const last = form.tags.length - 1;
  return form.tags.map((_, i) => (i >= nodes.length ? null : i < last ? nodes[i] : nodes.slice(i).join('.')));
}

/** The inverse of `tagsOfDevice`, for writing. It refuses values that would not read back as they were given. */
export function deviceOfTags(form: TreeForm, values: readonly (string | null)[]): string {
  const missing = values.indexOf(null);
  if (missing === 0 || (missing > 0 && values.slice(missing).some((value) => value !== null))) {
    throw new SqlError(
      SqlState.notNullViolation,
      `null value in column "${form.tags[missing]}" leaves the device path incomplete`,
      {
        hint: 'Give every level of the device path; only the last ones may be NULL.',
      },
    );
  }
  const given = missing < 0 ? values : values.slice(0, missing);
  const device = (form.kind === 'unfolded' && form.rooted ? ['root', ...given] : given).join('.');
  const readBack = tagsOfDevice(form, device);
  const wrong = values.findIndex(
    (value, i) => value !== readBack[i] || (value !== null && splitPath(value).includes('')),
  );
  if (wrong < 0) return device;
  throw new SqlError(
    SqlState.invalidParameterValue,
    `value "${values[wrong]}" of column "${form.tags[wrong]}" does not fit a device path`,
    { hint: 'A level cannot be empty, and one that holds a dot needs backquotes around it.' },
  );
}
