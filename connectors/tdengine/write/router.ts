import { type ColumnFilter, reference, type Value } from '../../../columnar/index.ts';
import { childrenNamed, chunksOf, findChildren, type Tags } from '../catalog/children.ts';
import type { Caller, Client } from '../client/client.ts';
import type { StoredTable } from '../stored-table.ts';
import { checkName, derivedName, mergeTags, tagKey } from './tags.ts';

export interface Child {
  readonly name: string;
  readonly tags: Tags;
  readonly exists: boolean;
}

export interface Destination {
  readonly name: string | null;
  readonly tags: Tags;
}

const LOOKUPS_AT_ONCE = 500;

/**
 * Finds the child table that each inserted row belongs in, from the row's `tbname` or tags. The answers are cached and
 * may become outdated, so the commit checks the child tables' tags against TDengine again.
 */
export class Router {
  readonly #client: Client;
  readonly #storedTable: StoredTable;
  /**
   * The positions of the tags that the foreign table has as columns. Only these tags are used to choose a child table.
   */
  readonly #mapped: readonly number[];
  readonly #tagsByName = new Map<string, Tags | undefined>();
  readonly #namesByTags = new Map<string, string>();

  constructor(client: Client, storedTable: StoredTable, mapped: readonly number[]) {
    this.#client = client;
    this.#storedTable = storedTable;
    this.#mapped = mapped;
  }

  /**
   * Resolves each destination (a table name, tags or both) to a child table. Equal tables yield the same `Child`
   * object.
   */
  async route(destinations: readonly Destination[], caller: Caller): Promise<Child[]> {
    for (const { name } of destinations) if (name !== null) checkName(name);
    const nameless = destinations.filter(({ name, tags }) => name === null && !this.#namesByTags.has(this.#key(tags)));
    for (const chunk of chunksOf(nameless, LOOKUPS_AT_ONCE)) await this.#findNames(chunk, caller);
    const names = destinations.map(({ name, tags }) => name ?? (this.#namesByTags.get(this.#key(tags)) as string));
    const unknown = names.filter((name) => !this.#tagsByName.has(name));
    for (const [name, tags] of await childrenNamed(this.#client, this.#storedTable, unknown, caller)) {
      this.#tagsByName.set(name, tags);
    }
    const children = new Map<string, Child>();
    for (const [i, name] of names.entries()) {
      const stored = this.#tagsByName.get(name);
      const exists = stored !== undefined;
      const tags = mergeTags(this.#storedTable, name, destinations[i].tags, stored ?? children.get(name)?.tags, exists);
      children.set(name, { name, tags, exists });
    }
    return names.map((name) => children.get(name) as Child);
  }

  #key(tags: Tags): string {
    return JSON.stringify(this.#mapped.map((i) => tagKey(this.#storedTable.tags[i], tags[i])));
  }

  async #findNames(destinations: readonly Destination[], caller: Caller): Promise<void> {
    const filters = this.#mapped.map((i): ColumnFilter => {
      const { name, source } = this.#storedTable.tags[i];
      const operand = reference({ name, type: source.type });
      const given = new Set(destinations.map(({ tags }) => tags[i]));
      const operands: ColumnFilter[] = given.delete(null) ? [{ kind: 'null', operand, negated: false }] : [];
      if (given.size > 0) operands.push({ kind: 'in', operand, values: [...given] as Value[], negated: false });
      return { kind: 'or', operands };
    });
    const matches = new Map<string, string | undefined>();
    for (const [name, tags] of await findChildren(this.#client, this.#storedTable, filters, caller)) {
      const key = this.#key(tags);
      matches.set(key, matches.has(key) ? undefined : name);
    }
    for (const { tags } of destinations) {
      const key = this.#key(tags);
      this.#namesByTags.set(key, matches.get(key) ?? derivedName(this.#storedTable, tags));
    }
  }
}
