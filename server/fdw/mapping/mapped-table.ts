import {
  type Column,
  DATA_TYPES,
  defaultPgType,
  type PgType,
  SqlError,
  SqlState,
  timeColumn,
} from '../../../columnar/index.ts';
import type { Connector, DeclaredColumn, Table } from '../../../connectors/contract/index.ts';
import type { TableDescriptor } from '../descriptors.ts';
import { baseType, type Conversion, canShow, naturalType } from './column-types.ts';
import { primaryKeyOf } from './primary-key.ts';

/** A foreign table's column. Its `name` is the one that fragments use. */
export interface MappedColumn extends Conversion {
  /** The column's declared type as PostgreSQL prints it, with any modifiers. */
  readonly declared: string;
  /** The matching column of the source. If the source has none, this is undefined and the column reads as NULL. */
  readonly source: Column | undefined;
}

export function declaredColumns(descriptor: TableDescriptor): DeclaredColumn[] {
  const key = primaryKeyOf(descriptor);
  return descriptor.columns.map(([name, declared, given = {}]) => {
    const category = key?.columns.includes(name) ? 'tag' : 'field';
    const options =
      key === undefined || name === key.time || given.category !== undefined ? given : { ...given, category };
    const type = naturalType(declared);
    if (type !== undefined) return { name, type, declared, options };
    throw new SqlError(SqlState.datatypeMismatch, `column "${name}" cannot have type ${declared}`, {
      hint: `A mapped column has one of these types: ${[...new Set(Object.values(DATA_TYPES).flatMap(({ shownAs }) => shownAs))].join(', ')}.`,
    });
  });
}

/**
 * Matches a foreign table's columns with the source's current columns. A mismatch raises an error only when the column
 * is used.
 */
export class MappedTable {
  readonly descriptor: TableDescriptor;
  readonly connector: Connector;
  readonly table: Table;
  readonly #declared = new Map<string, string[]>();
  readonly #keyTime: string | undefined;
  readonly #sources: ReadonlyMap<string, Column>;

  constructor(descriptor: TableDescriptor, connector: Connector, table: Table) {
    this.descriptor = descriptor;
    this.connector = connector;
    this.table = table;
    this.#keyTime = primaryKeyOf(descriptor)?.time;
    this.#sources = new Map(table.schema.columns.map((column) => [column.name, column]));
    for (const [name, type] of descriptor.columns)
      this.#declared.set(name, [...(this.#declared.get(name) ?? []), type]);
  }

  /** Applies the same column mapping to another `Table`, such as one that includes a transaction's uncommitted rows. */
  over(table: Table): MappedTable {
    return new MappedTable(this.descriptor, this.connector, table);
  }

  /** Returns the foreign table's columns whose names are in a list, without duplicates. */
  columnsNamed(names: readonly string[]): MappedColumn[] {
    return [...new Set(names)].flatMap((name) => this.column(name) ?? []);
  }

  /** Returns the column with this name, or undefined if the foreign table has none. */
  column(name: string): MappedColumn | undefined {
    const [declared, ...others] = this.#declared.get(name) ?? [];
    if (declared === undefined) return undefined;
    if (others.some((type) => type !== declared)) {
      throw new SqlError(SqlState.duplicateColumn, `column "${name}" is mapped with two types`, {
        hint: 'Map it once, and cast it in a view.',
      });
    }
    const { precision } = this.table.schema;
    const source = this.#findSource(name);
    if (source === undefined && this.table.missingColumns === undefined) throw this.missing(name);
    if (source !== undefined && !canShow(source, precision, declared)) {
      throw new SqlError(SqlState.datatypeMismatch, `column "${name}" cannot be read as ${declared}`, {
        detail: `In the source of table "${this.descriptor.name}" it is ${defaultPgType(source.type)}.`,
        hint: `Give it one of these types: ${DATA_TYPES[source.type].shownAs.join(', ')}.`,
      });
    }
    const from = source?.type ?? naturalType(declared) ?? 'text';
    return { name, declared, source, from, to: baseType(declared) as PgType, precision };
  }

  hasSource(name: string): boolean {
    return (
      name === this.#keyTime ||
      this.#sources.has(name) ||
      [...this.#sources.keys()].some((other) => other.toLowerCase() === name.toLowerCase())
    );
  }

  missing(name: string): SqlError {
    const names = [...this.#sources.keys()];
    const shown = [...names.slice(0, 40), ...(names.length > 40 ? [`and ${names.length - 40} more`] : [])];
    return new SqlError(
      SqlState.undefinedColumn,
      `the source of table "${this.descriptor.name}" has no column "${name}"`,
      {
        detail: `Its columns are: ${shown.join(', ')}.`,
        hint: 'The column option column_name gives the name in the source. An empty column list takes every column.',
      },
    );
  }

  #findSource(name: string): Column | undefined {
    // The primary key's time column is mapped to the source's time column, even if the two have different names.
    const exact = name === this.#keyTime ? timeColumn(this.table.schema) : this.#sources.get(name);
    if (exact !== undefined) return exact;
    const lower = name.toLowerCase();
    // When letter case is ignored, skip source columns that another declared column names exactly, since "a" and "A"
    // can both exist.
    const alike = this.table.schema.columns.filter(
      (column) => column.name.toLowerCase() === lower && !this.#declared.has(column.name),
    );
    if (alike.length <= 1) return alike[0];
    throw new SqlError(SqlState.ambiguousColumn, `column "${name}" is ambiguous in table "${this.descriptor.name}"`, {
      detail: `The source has ${alike.map((column) => `"${column.name}"`).join(' and ')}.`,
      hint: 'Quote the name in its exact case, or give the column option column_name.',
    });
  }
}
