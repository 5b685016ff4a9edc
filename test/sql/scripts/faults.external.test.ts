/** Statements that once gave another answer on a foreign table than on its heap copy. */
import { sharedPath } from '../../support/shared.ts';
import { scriptTests } from './script.ts';

scriptTests(sharedPath('faults/sql.sql'));
