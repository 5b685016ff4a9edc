// The scenario that test/clients/scenario.ts passes to each Node client. The PG* variables give the connection.
const given = JSON.parse(process.env.SCENARIO);

export const url = given.url;
export const since = new Date(given.since);
export const added = given.added.map((row) => ({ ...row, time: new Date(row.time) }));

export function report(findings) {
  console.log(JSON.stringify(findings));
}
