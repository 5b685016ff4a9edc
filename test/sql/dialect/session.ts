import { rewriteDialect } from '../../../server/dialect/index.ts';
import { parseSql } from '../../../server/sql/parse.ts';

/** Runs the dialect rewriter without PostgreSQL. Each catalog lookup is recorded, and gets its rows from `answer`. */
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

/** Rewrites a Spark statement, and returns the arguments of the resulting call as PostgreSQL's parser reads them. */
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
