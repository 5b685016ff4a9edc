/** The soak test: many clients read, write, cancel and disconnect on one gateway, while its sources are restarted. */
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { startTestGateway, type TestGateway } from '../../support/gateway.ts';
import { ACTIONS, fillFixed, readOwn } from './actions.ts';
import { SOURCES, type Source } from './sources.ts';
import { byQuarter, type Usage, usageOf } from './usage.ts';
import { WriteHistory } from './write-history.ts';

export interface Settings {
  seconds: number;
  clients: number;
  /** The mean pause between two actions of a client. */
  pauseMs: number;
  /** The names of the sources to use, which are keys of `SOURCES`. */
  sources: string[];
  /** How many times each restartable source is restarted. */
  restarts: number;
}

/** A server that has just started may still refuse work, as HDFS does in safe mode. */
const RECOVERY_MS = 15_000;
const LONGEST_ACTION_MS = 120_000;
const CHOICES = Object.entries(ACTIONS).flatMap(([name, [share]]) => Array(share).fill(name));

function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (limit: number) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

async function within(milliseconds: number, work: Promise<unknown>) {
  const finished = new AbortController();
  const late = sleep(milliseconds, undefined, finished).then(() => Promise.reject(new Error('an action hangs')));
  await Promise.race([work, late]).finally(() => finished.abort());
}

class Soak {
  readonly report = {
    faults: [] as string[],
    actions: Object.fromEntries(Object.keys(ACTIONS).map((name) => [name, 0])),
    /** By SQLSTATE, the errors that came while their source was down. */
    outageErrors: {} as Record<string, number>,
    restarts: 0,
    committedRows: 0,
    quarters: [] as Usage[],
    /** The gateway's resource use before the first client connected, and after the last client left. */
    idle: [] as Usage[],
  };
  /** For each source, the time until which errors are expected because of a restart. */
  readonly #outageUntil = new Map<string, number>();
  #end = 0;

  constructor(
    readonly settings: Settings,
    readonly gateway: TestGateway,
    readonly sources: Map<string, Source>,
  ) {}

  async run() {
    const { gateway, report, settings } = this;
    const owner = await gateway.connect();
    for (const [name, { server, optionsOf }] of this.sources) {
      const tables = ['fixed', 'log'].map(
        (table) => `CREATE FOREIGN TABLE ${name}.${table} (time timestamptz, device text, value bigint)
          SERVER ${name} OPTIONS (${optionsOf(table)})`,
      );
      await owner.query([server, `CREATE SCHEMA ${name}`, ...tables, fillFixed(name)].join(';'));
    }
    report.idle.push(usageOf(gateway.child.pid));
    this.#end = Date.now() + 1000 * settings.seconds;
    const restarts = this.#restart();
    const clients = Array.from({ length: settings.clients }, (_, id) => this.#serve(id, restarts));
    await Promise.all([restarts, this.#sample(), ...clients]);

    const metrics = () => fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`).then((answer) => answer.text());
    const isIdle = async () => /^tsgate_connections 1$.*^tsgate_running_scans 0$/ms.test(await metrics());
    for (let tries = 0; tries < 100 && !(await isIdle()); tries++) await sleep(100);
    if (!(await isIdle())) report.faults.push('connections or scans outlived their clients');
    report.idle.push(usageOf(gateway.child.pid));
    report.faults.push(...gateway.logs().flatMap((line) => (line.level === 'error' ? JSON.stringify(line) : [])));
    return report;
  }

  async #sample() {
    const samples: Usage[] = [];
    do {
      await sleep(Math.min(10 * this.settings.seconds, 5000));
      samples.push(usageOf(this.gateway.child.pid));
    } while (Date.now() < this.#end || samples.length < 4);
    this.report.quarters = byQuarter(samples);
  }

  /** Restarts the sources one after another, at even intervals over the run. */
  async #restart() {
    const names = [...this.sources.keys()].filter((name) => this.sources.get(name).restart);
    const turns = Array(this.settings.restarts).fill(names).flat();
    for (const [i, name] of turns.entries()) {
      const due = this.#end - (1000 * this.settings.seconds * (turns.length - i)) / (turns.length + 1);
      await sleep(Math.max(0, due - Date.now()));
      if (Date.now() > this.#end) return;
      this.#outageUntil.set(name, Infinity);
      await this.sources.get(name).restart();
      this.#outageUntil.set(name, Date.now() + RECOVERY_MS);
      this.report.restarts++;
    }
  }

  async #serve(id: number, restarts: Promise<void>) {
    const below = seeded(id);
    const histories = [...this.sources].map(([schema, { atomic }]) => ({ schema, history: new WriteHistory(atomic) }));
    let client: pg.Client | undefined;
    const act = async (title: string, action, { schema, history }, mayFail: boolean) => {
      const started = Date.now();
      try {
        if (client === undefined || client.connection.stream.destroyed) {
          client = new pg.Client(this.gateway.login).on('error', () => {});
          await within(LONGEST_ACTION_MS, client.connect());
        }
        await within(LONGEST_ACTION_MS, action({ client, name: `client ${id}`, schema, history, below }));
        this.report.actions[title]++;
      } catch (error) {
        const { outageErrors, faults } = this.report;
        const expected = mayFail && error instanceof pg.DatabaseError && started < this.#outageUntil.get(schema);
        if (expected) outageErrors[error.code] = (outageErrors[error.code] ?? 0) + 1;
        else faults.push(`${title} on ${schema}: ${error.code ?? ''} ${error.message.slice(0, 500)}`);
        if (expected) await client.query('ROLLBACK');
        else client.connection.stream.destroy();
      }
    };
    for (;;) {
      await sleep(Math.min(below(2 * this.settings.pauseMs), Math.max(0, this.#end - Date.now())));
      if (Date.now() >= this.#end) break;
      const title = CHOICES[below(CHOICES.length)];
      await act(title, ACTIONS[title][1], histories[below(histories.length)], true);
    }
    await restarts;
    for (const own of histories) {
      await act('Reads of own writes', readOwn, own, false);
      this.report.committedRows += own.history.committedRows;
    }
    await client.end();
  }
}

export async function soak(settings: Settings) {
  const sources = new Map<string, Source>();
  let gateway: TestGateway | undefined;
  try {
    for (const name of settings.sources) sources.set(name, await SOURCES[name]());
    const all = [...sources.values()];
    gateway = await startTestGateway({
      allow: all.flatMap(({ allow = [] }) => allow),
      env: Object.assign({}, ...all.map(({ env }) => env)),
      metricsPort: 0,
      slowQueryMs: LONGEST_ACTION_MS,
    });
    return await new Soak(settings, gateway, sources).run();
  } finally {
    await gateway?.stop();
    await Promise.all([...sources.values()].map((source) => source.stop?.()));
  }
}
