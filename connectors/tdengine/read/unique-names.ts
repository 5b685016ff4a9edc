/** Makes a query's column names unique, by adding `_2`, `_3` and so on to repeated names. */
export function withUniqueNames<T extends { readonly name: string }>(fields: readonly T[]): T[] {
  const given = new Set(fields.map(({ name }) => name));
  const taken = new Set<string>();
  return fields.map((field) => {
    const base = field.name || 'column';
    let name = base;
    for (let n = 2; taken.has(name) || (name !== field.name && given.has(name)); n++) name = `${base}_${n}`;
    taken.add(name);
    return { ...field, name };
  });
}
