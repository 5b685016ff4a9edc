import { expect, test } from 'vitest';
import { examplesOf, runExamples } from '../../../system/manual/examples.ts';

const PAGE = 'docs/iotdb.md';

export function manual(world) {
  test(`the examples of ${PAGE} run`, async () => {
    const own = examplesOf(PAGE).filter(({ language }) => language === 'iotdb');
    const [table, tree] = own.map(({ code }) => code.trim().split(/;\n?/).slice(0, -1));
    await world.admin.table(...table);
    await world.admin.tree(...tree);
    const replace = { '127.0.0.1:6667': world.urls };
    const [counted, ...results] = await runExamples(PAGE, { needs: ['iotdb'], replace, gateway: world.gateway });
    expect(counted.output).toMatch(/\b1\b/);
    const queries = results.filter(({ code }) => /^\s*SELECT/.test(code));
    expect(queries.map(({ rows }) => rows.length)).toEqual([1, 1, 1, 2, 1, 2]);
    expect(queries[4].rows[0].statements).toContain('date_bin');
    expect(await world.sql.rows('SELECT count(*), sum(flow) FROM factory.pumps')).toEqual([['3', '25.75']]);
    expect(await world.sql.value('SELECT sum(power) FROM turbines')).toBe('1810');
  });
}
