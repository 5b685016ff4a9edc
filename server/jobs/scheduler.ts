/** Starts each job in the catalog when it is due, and records how the run ended. Clients manage jobs through `jobs.sql`. */
import type pg from 'pg';
import type { Catalog } from '../../catalog/index.ts';
import { errorForLog, messageOf } from '../../columnar/index.ts';
import type { Logger } from '../../connectors/contract/index.ts';
import { runAs } from './run.ts';

const MAX_RUNNING = 32;
const MAX_RUNNING_PER_ROLE = 8;
/** The catalog is read at most this often, which is thus the shortest interval that a job can have in effect. */
const MIN_WAIT_MS = 50;
/** The catalog is read at least this often while there are jobs, in case the system's clock is changed. */
const MAX_WAIT_MS = 60_000;
const RETRY_MS = 5000;

/**
 * Lists the jobs, the most overdue first, with the milliseconds until each is due. A run that did not finish, because the
 * gateway stopped, is due again at once. It also forgets the jobs of dropped roles, and the runs of removed jobs.
 */
const LIST_JOBS = `
  WITH orphans AS (
    DELETE FROM tsgate.job_definitions WHERE id IN (
      SELECT id FROM tsgate.job_definitions WHERE owner NOT IN (SELECT oid FROM pg_roles) FOR UPDATE SKIP LOCKED)
  ), removed AS (DELETE FROM tsgate.job_runs WHERE id NOT IN (SELECT id FROM tsgate.job_definitions))
  SELECT id, owner || ' ' || name AS key, name, rolname AS role,
    CASE WHEN finished THEN 1000 * (extract(epoch FROM every) - extract(epoch FROM now() - last_start)) ELSE 0 END::float8 AS wait
  FROM tsgate.job_definitions JOIN pg_roles ON oid = owner LEFT JOIN tsgate.job_runs USING (id)
  ORDER BY wait`;

/** Records the start of a run, and returns the job's statement unless the job has just been removed or replaced. */
const START_RUN = `
  WITH job AS (SELECT id, statement FROM tsgate.job_definitions WHERE id = $1), started AS (
    INSERT INTO tsgate.job_runs (id, last_start, finished) SELECT id, now(), false FROM job
    ON CONFLICT (id) DO UPDATE SET last_start = now(), finished = false)
  SELECT statement FROM job`;

const FINISH_RUN = 'UPDATE tsgate.job_runs SET runs = runs + 1, finished = true, last_error = $2 WHERE id = $1';

interface Job {
  readonly id: string;
  /** The job's owner and name, which stay the same when the job is replaced. */
  readonly key: string;
  readonly name: string;
  readonly role: string;
  readonly wait: number;
}

export interface JobCounters {
  running: number;
  runs: number;
  failedRuns: number;
}

export class Scheduler {
  readonly counters: JobCounters = { running: 0, runs: 0, failedRuns: 0 };
  readonly #catalog: Catalog;
  readonly #log: Logger;
  readonly #running = new Map<string, Job>();
  #listener: pg.PoolClient | undefined;
  #stopped = false;
  /** True if a job has been added or has ended since the catalog was last read. */
  #outdated = false;
  #interruptWait = (): void => {};

  constructor(catalog: Catalog, log: Logger) {
    this.#catalog = catalog;
    this.#log = log;
  }

  /** Runs jobs until `stop` is called. It never rejects. */
  async run(): Promise<void> {
    while (!this.#stopped) {
      this.#outdated = false;
      const wait = await this.#startDueJobs().catch((error) => {
        if (!this.#stopped) this.#log.error('could not read the jobs', { error: errorForLog(error) });
        return RETRY_MS;
      });
      await new Promise((resolve) => setTimeout(resolve, MIN_WAIT_MS).unref());
      if (this.#outdated) continue;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, Math.max(0, wait - MIN_WAIT_MS)).unref();
        this.#interruptWait = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  /** Starts no further runs. Those in progress end when the front closes, and are repeated at the next start. */
  stop(): void {
    this.#stopped = true;
    this.#closeListener();
  }

  #wake(): void {
    this.#outdated = true;
    this.#interruptWait();
  }

  #closeListener(): void {
    this.#listener?.release(true);
    this.#listener = undefined;
    this.#wake();
  }

  async #listen(): Promise<void> {
    const listener = await this.#catalog.admin.connect();
    this.#listener = listener;
    listener.on('notification', () => this.#wake());
    listener.on('error', () => this.#listener === listener && this.#closeListener());
    if (this.#stopped) this.#closeListener();
    else await listener.query('LISTEN tsgate_jobs');
  }

  /** Returns the milliseconds until the next job is due. */
  async #startDueJobs(): Promise<number> {
    if (this.#listener === undefined) await this.#listen();
    // A run that ends while the list is read may still be listed as unfinished, and must not be started again.
    const wereRunning = new Set(this.#running.keys());
    const { rows } = await this.#catalog.admin.query<Job>(LIST_JOBS);
    let next = MAX_WAIT_MS;
    for (const job of rows) {
      if (this.#stopped || wereRunning.has(job.key)) continue;
      if (job.wait > 0) next = Math.min(next, job.wait);
      else if (this.#hasRoomFor(job)) void this.#start(job);
    }
    return next;
  }

  #hasRoomFor({ role }: Job): boolean {
    const running = [...this.#running.values()];
    return running.length < MAX_RUNNING && running.filter((job) => job.role === role).length < MAX_RUNNING_PER_ROLE;
  }

  async #start(job: Job): Promise<void> {
    this.counters.running = this.#running.set(job.key, job).size;
    try {
      await this.#runAndRecord(job);
    } catch (error) {
      if (!this.#stopped) this.#log.error('could not record a run', { job: job.name, error: errorForLog(error) });
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS).unref());
    }
    this.#running.delete(job.key);
    this.counters.running = this.#running.size;
    this.#wake();
  }

  async #runAndRecord({ id, name, role }: Job): Promise<void> {
    const { admin } = this.#catalog;
    const [started] = (await admin.query<{ statement: string }>(START_RUN, [id])).rows;
    if (started === undefined) return;
    let failure: string | null = null;
    try {
      await runAs(this.#catalog, role, started.statement);
    } catch (error) {
      if (this.#stopped) return;
      const sqlstate = (error as { code?: string }).code;
      failure = `${messageOf(error)}${sqlstate === undefined ? '' : ` (SQLSTATE ${sqlstate})`}`;
      this.counters.failedRuns++;
      // The error's message may quote a password or a value from the data, so it is not logged. Only `tsgate.jobs`
      // shows it.
      this.#log.error('job failed', { job: name, role, sqlstate, hint: 'The message is in tsgate.jobs.' });
    }
    this.counters.runs++;
    await admin.query(FINISH_RUN, [id, failure]);
  }
}
