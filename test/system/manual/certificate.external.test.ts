import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { exampleFolder, runExamples } from './examples.ts';

test('the example of docs/security.md serves with a certificate', async () => {
  const cwd = exampleFolder();
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.crt';
  execFileSync('openssl', request.split(' '), { cwd, stdio: 'pipe' });
  const replace = { '/srv/lake': 'test/fixtures/tsfile/table' };
  const [{ output }] = await runExamples('docs/security.md', { needs: ['certificate'], cwd, replace });
  expect(output).toContain('listening on');
});
