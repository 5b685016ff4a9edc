import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { startTestGateway } from '../support/gateway.ts';

test('psql describes a foreign table without its derived options', async () => {
  const gateway = await startTestGateway();
  onTestFinished(() => gateway.stop());
  for (const command of ['\\d meters', '\\det+']) {
    const output = execFileSync('psql', ['-X', '-c', command], { env: { ...process.env, ...gateway.env } }).toString();
    expect(output).toContain(`"table" 'meters')`);
    expect(output).not.toContain('table_name');
  }
});
