/**
 * Reads `cases/*.sql`. A case is one statement under some comment lines:
 *
 *     -- case: its name
 *     -- zones: UTC, Asia/Kathmandu    the case runs once in each zone; UTC by default
 *     -- parameters: ["d1", 220]       as JSON
 *     -- pushed: groups x4 +10         a `Pushed`; without it only the answer is checked
 *     -- needs: groupByField           capabilities without which a connector may leave the work to the gateway
 *     -- answer: error                 or `any`; otherwise the heap copy must give a row, which catches a mistyped case
 */

import { readdirSync, readFileSync } from 'node:fs';
import { CAPABILITIES, type Capability } from './capabilities.ts';
import type { Pushed } from './compare.ts';
import type { Statement } from './table-pair.ts';

export interface Case extends Statement {
  name: string;
  pushed?: Pushed;
  needs?: Capability[];
  answer?: 'error' | 'any';
}

const FOLDER = new URL('cases/', import.meta.url);

export function readCases(): Case[] {
  return readdirSync(FOLDER).flatMap((file) =>
    readFileSync(new URL(file, FOLDER), 'utf8')
      .split(/^(?=-- case: )/m)
      .filter((block) => block.startsWith('-- case: '))
      .flatMap((block) => parseCase(file, block)),
  );
}

function parseCase(file: string, block: string): Case[] {
  const head = Object.fromEntries([...block.matchAll(/^-- (\w+): (.*)$/gm)].map(([, key, value]) => [key, value]));
  const { case: name, zones = 'UTC', parameters, pushed, needs, answer, ...unknown } = head;
  const parts = pushed?.match(/^(computed|rows|page|groups|nothing)(?: x(\d+))?(?: \+(\d+))?$/);
  const needed = needs?.split(', ') ?? [];
  if (parts === null || !needed.every((name) => name in CAPABILITIES) || Object.keys(unknown).length > 0)
    throw new Error(`cannot read case "${name}" of ${file}`);
  return zones.split(', ').map((zone) => ({
    name: `${file}: ${name}${zone === 'UTC' ? '' : ` (${zone})`}`,
    sql: block.replaceAll(/^--.*\n/gm, '').trim(),
    zone,
    parameters: parameters && JSON.parse(parameters),
    pushed: parts && { kind: parts[1], times: Number(parts[2] ?? 1), plus: Number(parts[3] ?? 0) },
    needs: needed,
    answer,
  }));
}
