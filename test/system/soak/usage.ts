/** Measures the resources that a gateway and its child processes use, from Linux's /proc. */
import { readdirSync, readFileSync } from 'node:fs';

export interface Usage {
  megabytes: number;
  descriptors: number;
  postgresMegabytes: number;
  postgresProcesses: number;
}

function read(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** Returns a process's private memory in megabytes, not counting shared pages. */
const megabytesOf = (pid: number) => Number(/RssAnon:\s*(\d+)/.exec(read(pid, 'status'))?.[1] ?? 0) / 1024;

export function usageOf(gateway: number): Usage {
  const parents = readdirSync('/proc')
    .map(Number)
    .filter(Boolean)
    .map((pid) => [pid, Number(/\) \S (\d+) /.exec(read(pid, 'stat'))?.[1])]);
  const below = (top: number) => parents.flatMap(([pid, parent]) => (parent === top ? [pid, ...below(pid)] : []));
  const postgres = below(gateway);
  return {
    megabytes: megabytesOf(gateway),
    descriptors: readdirSync(`/proc/${gateway}/fd`).length,
    postgresMegabytes: postgres.reduce((sum, pid) => sum + megabytesOf(pid), 0),
    postgresProcesses: postgres.length,
  };
}

/** The median of each measure in each quarter of the samples. */
export function byQuarter(samples: Usage[]): Usage[] {
  return [0, 1, 2, 3].map((quarter) => {
    const part = samples.slice((quarter * samples.length) / 4, ((quarter + 1) * samples.length) / 4);
    const median = (name) => part.map((usage) => usage[name]).sort((a, b) => a - b)[part.length >> 1];
    return Object.fromEntries(Object.keys(samples[0]).map((name) => [name, Math.round(median(name))]));
  });
}
