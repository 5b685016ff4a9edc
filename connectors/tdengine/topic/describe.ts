import { type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import { describeTable } from '../catalog/describe.ts';
import type { Caller, Client } from '../client/client.ts';
import { asObject, integerIn, listIn, parseJson } from '../protocol/frames.ts';
import { malformed } from '../protocol/reader.ts';
import { type Field, isDecimal, PRECISIONS, sourceType, Types } from '../protocol/types.ts';
import { quoteText } from '../quote.ts';
import { withUniqueNames } from '../read/unique-names.ts';
import type { StoredTable } from '../stored-table.ts';

/** The definition of a TDengine topic. The creation time distinguishes it from a dropped topic of the same name. */
export type Topic = { readonly created: string } & (
  | { readonly kind: 'query'; readonly fields: readonly Field[]; readonly precision: Precision }
  | { readonly kind: 'stable'; readonly storedTable: StoredTable }
);

/** Extracts the super table's name from a CREATE TOPIC statement, the only place where TDengine reports it. */
export function superTableIn(createTopic: string): string {
  const tokens: string[] = createTopic.match(/--[^\n]*|\/\*.*?\*\/|`(?:[^`]|``)*`|\w+|\./gs) ?? [];
  const words = tokens.filter((token) => !/^[-/]/.test(token));
  const at = words.findIndex((word, i) => /^stable$/i.test(word) && /^as$/i.test(words[i - 1]));
  const name = at < 0 ? undefined : words[at + (words[at + 2] === '.' ? 3 : 1)];
  if (name === undefined) throw malformed("A topic's definition names no super table.");
  return name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name.toLowerCase();
}

function fieldsIn(schema: string): Field[] {
  const fields = listIn({ schema: parseJson(schema) }, 'schema').map((item) => {
    const column = asObject(item);
    const [named, length] = [sourceType(String(column.type)), integerIn(column, 'length')];
    // The topic's schema calls both the 64-bit and the 128-bit decimal type DECIMAL, so the length tells them apart.
    const source = isDecimal(named) && length === Types.decimal64.width ? Types.decimal64 : named;
    return { name: String(column.name), source, length };
  });
  return withUniqueNames(fields);
}

/** Looks up a topic's columns in TDengine's information schema, without consuming any message. */
export async function describeTopic(client: Client, name: string, caller: Caller): Promise<Topic> {
  const task = `open TDengine topic "${name}"`;
  const columns = 'db_name, create_time, `type`, `sql`, `schema`';
  const sql = `SELECT ${columns} FROM information_schema.ins_topics WHERE topic_name = ${quoteText(name)}`;
  const [row] = await client.rows(sql, task, caller);
  if (row === undefined) {
    throw new SqlError(SqlState.undefinedTable, `TDengine topic "${name}" does not exist`, {
      hint: 'Create it in TDengine with CREATE TOPIC.',
    });
  }
  const [database, created, type, definition, schema] = row.map(String);
  if (type === 'stable') {
    return {
      kind: 'stable',
      created,
      storedTable: await describeTable(client, database, superTableIn(definition), caller),
    };
  }
  if (type !== 'column') {
    throw new SqlError(
      SqlState.featureNotSupported,
      `cannot map TDengine topic "${name}": it covers a whole database`,
      {
        hint: 'Create a topic AS STABLE or AS SELECT, whose rows all have the same columns.',
      },
    );
  }
  const precisionSql = `SELECT \`precision\` FROM information_schema.ins_databases WHERE name = ${quoteText(database)}`;
  const [found] = await client.rows(precisionSql, task, caller);
  const precision = PRECISIONS.find((unit) => unit === found?.[0]);
  if (precision === undefined) {
    throw new SqlError(SqlState.insufficientPrivilege, `could not ${task}: its database "${database}" is not visible`, {
      hint: 'Grant this user READ on the database in TDengine.',
    });
  }
  return { kind: 'query', created, fields: fieldsIn(schema), precision };
}
