import { memoryUsage } from '../../columnar/index.ts';
import type { ScanLog } from '../fdw/index.ts';
import type { JobCounters } from '../jobs/scheduler.ts';
import { DURATION_BOUNDS, type FrontCounters } from '../protocol/index.ts';
import { DELAY_BOUNDS, type LoopDelay } from './loop-delay.ts';

type Samples = number | readonly (readonly [source: string, value: number])[];

function histogram(
  name: string,
  help: string,
  bounds: readonly number[],
  counts: readonly number[],
  count: number,
  sum: number,
): string[] {
  return [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} histogram`,
    ...bounds.map((bound, bucket) => `${name}_bucket{le="${bound}"} ${counts[bucket]}`),
    `${name}_bucket{le="+Inf"} ${count}`,
    `${name}_sum ${sum}`,
    `${name}_count ${count}`,
  ];
}

/** Renders the gateway's counters in Prometheus's text format. */
export function renderMetrics(front: FrontCounters, scans: ScanLog, jobs: JobCounters, delay: LoopDelay): string {
  const bySource = (field: 'scans' | 'failed' | 'rows' | 'bytes' | 'seconds'): Samples =>
    [...scans.totals].map(([source, totals]) => [source, totals[field]]);
  const { user, system } = process.cpuUsage();
  const memory = memoryUsage();
  const metrics: readonly (readonly [name: string, help: string, samples: Samples])[] = [
    ['tsgate_connections', 'Clients that are connected.', front.connections],
    ['tsgate_logins_total', 'Logins that succeeded.', front.logins],
    ['tsgate_failed_logins_total', 'Logins that failed.', front.failedLogins],
    [
      'tsgate_refused_connections_total',
      'Connections ended for a limit or a protocol error.',
      front.refusedConnections,
    ],
    ['tsgate_statements_total', 'Query and Execute messages answered.', front.statements],
    ['tsgate_failed_statements_total', 'Statements that ended in an error.', front.failedStatements],
    ['tsgate_slow_statements_total', 'Statements that took --slow-query-ms or longer.', front.slowStatements],
    ['tsgate_statement_seconds_total', 'Time spent in statements.', front.statementSeconds],
    [
      'tsgate_optimizer_faults_total',
      'Statements that ran unoptimized because of a bug in the optimizer.',
      front.optimizerFaults,
    ],
    [
      'tsgate_optimizer_overruns_total',
      'Statements that ran unoptimized because they passed its budget.',
      front.optimizerOverruns,
    ],
    ['tsgate_memory_limit_bytes', 'The memory budget that --memory sets.', memory.limit],
    ['tsgate_memory_reserved_bytes', 'The part of the memory budget that is in use.', memory.used],
    ['tsgate_memory_cached_bytes', 'The part of the memory budget that caches use.', memory.cached],
    ['tsgate_running_jobs', 'Jobs that are running.', jobs.running],
    ['tsgate_job_runs_total', 'Runs of jobs that have ended.', jobs.runs],
    ['tsgate_failed_job_runs_total', 'Runs of jobs that failed.', jobs.failedRuns],
    ['tsgate_running_scans', 'Scans that are open.', scans.running],
    ['tsgate_scans_total', 'Scans that have ended.', bySource('scans')],
    ['tsgate_failed_scans_total', 'Scans that failed.', bySource('failed')],
    ['tsgate_scan_rows_total', 'Rows that sources returned.', bySource('rows')],
    ['tsgate_scan_bytes_total', 'Bytes taken from sources.', bySource('bytes')],
    ['tsgate_scan_seconds_total', 'Time for which scans were open.', bySource('seconds')],
    ['process_resident_memory_bytes', 'Memory of the gateway, without PostgreSQL.', process.memoryUsage.rss()],
    ['process_cpu_seconds_total', 'Processor time of the gateway, without PostgreSQL.', (user + system) / 1e6],
  ];
  const lines = metrics.flatMap(([name, help, samples]) => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...(typeof samples === 'number'
      ? [`${name} ${samples}`]
      : samples.map(([source, value]) => `${name}{source="${source}"} ${value}`)),
  ]);
  lines.push(
    ...histogram(
      'tsgate_statement_duration_seconds',
      'Time that statements took.',
      DURATION_BOUNDS,
      front.statementsByDuration,
      front.statements,
      front.statementSeconds,
    ),
    ...histogram(
      'tsgate_event_loop_delay_seconds',
      'Time for which the main thread kept a timer waiting.',
      DELAY_BOUNDS,
      delay.buckets,
      delay.count,
      delay.seconds,
    ),
  );
  return `${lines.join('\n')}\n`;
}
