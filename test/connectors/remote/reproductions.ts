import { expect, test } from 'vitest';
import { faultsOfRelease } from '../../../connectors/remote/faults.ts';

/**
 * Runs the SQL reproductions of a fault list on a real server. A release that is listed as having a fault must give a
 * wrong answer, and a release that is spared the workaround must give the correct one. On any other release the
 * workaround applies either way, so the outcome is only reported, as a guide to setting `fixedIn`.
 *
 * `server.run` takes a reproduction, runs it in an empty database, and returns the rows of its query.
 */
export function testReproductions(faults, server) {
  for (const [name, { reproduction, seenIn }] of Object.entries(faults)) {
    if (typeof reproduction === 'string') continue;
    test(name, async ({ annotate }) => {
      const release = await server.release();
      // A fault may show as an internal error (HV000) of the server. Any other error means a mistaken reproduction.
      const rows = await server.run(reproduction).catch((error) => {
        if (error.code !== 'HV000') throw error;
        return [[error.message]];
      });
      const answer = rows.map((row) => row.map((value) => String(value ?? 'NULL')).join()).join(';');
      const isListed = seenIn.some((seen) => release === seen || release.startsWith(`${seen}.`));
      if (isListed) expect(answer).not.toBe(reproduction.correct);
      else if (!faultsOfRelease(faults, release).has(name)) expect(answer).toBe(reproduction.correct);
      else await annotate(`${release} answers ${answer === reproduction.correct ? 'correctly' : `wrongly: ${answer}`}`);
    });
  }
}
