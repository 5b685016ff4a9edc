/** Scripts of several statements that must give the same outcomes on foreign tables as on their heap copies. */
import { readdirSync, readFileSync } from 'node:fs';
import { scriptTests } from './script.ts';

const files = ['set-up.sql', ...readdirSync(new URL('cases', import.meta.url)).map((name) => `cases/${name}`)];
scriptTests(files.map((file) => readFileSync(new URL(file, import.meta.url), 'utf8')).join('\n'));
