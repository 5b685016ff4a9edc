import { rewriteDialect } from '../../../server/dialect/index.ts';
import { parseSql } from '../../../server/sql/parse.ts';

/** Rewrites with no PostgreSQL behind it: each question to the catalog is recorded, and given `answer`. */
export async function rewriteAlone(sql, { settings = {}, answer = () => [[null]] } = {}) {
  const asked = [];
  const logins = [];
  const session = {
    query: async (text, parameters) => {
      asked.push(parameters);
      return answer(text, parameters);
    },
    setting: (name) => settings[name],
    keepCredentials: (user, password) => `kept-${logins.push({ user, password })}`,
  };
  const result = await rewriteDialect({ sql, parameterTypes: undefined, session });
  return { sql: result?.sql, asked, logins };
}

/** What a Spark statement asks of the catalog, as PostgreSQL's parser reads the call that it becomes. */
export async function mappingOf(statement) {
  const { sql, logins } = await rewriteAlone(statement);
  const [{ node }] = await parseSql(sql);
  const values = node.CallStmt.funccall.args.map((argument) => argument.A_Const?.sval?.sval);
  const [name, schema, noun, ifExists, columns, wrapper, server, options, login] = values;
  return {
    ...{ name, schema, noun, ifExists, wrapper, server },
    columns: JSON.parse(columns),
    options: JSON.parse(options),
    login: login ? JSON.parse(login) : logins[0],
  };
}
