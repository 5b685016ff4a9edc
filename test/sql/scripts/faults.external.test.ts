/** Statements that once gave another answer on a foreign table than on its heap copy. */
import { readFileSync } from 'node:fs';
import { sharedPath } from '../../support/shared.ts';
import { scriptTests } from './script.ts';

scriptTests(readFileSync(sharedPath('faults/sql.sql'), 'utf8'));
