/**
 * Generates random conditions, group keys and aggregates. None may raise an error on any row, because the planner
 * decides which rows reach an expression, and may decide differently for the heap copy.
 */
import type { Capability } from '../capabilities.ts';
import { ODD_TEXTS } from '../data.ts';
import type { Random } from '../random.ts';
import {
  bucket,
  clock,
  datePart,
  instant,
  nearTime,
  rawBucket,
  roughBucket,
  timeConstant,
  truncation,
} from './times.ts';

const COMPARISONS = ['=', '<>', '<', '<=', '>', '>='];
const TEXTS = ['d1', 'd2', 'd3', 'D1', 'north', 'south', '北门', '', 'low', 'low ', 'ok', ...ODD_TEXTS];
const PATTERNS = [
  'd%',
  'd_',
  '%1',
  '%',
  '_',
  '%o%',
  '50\\%',
  '50\\\\%',
  "%'%",
  'a\\\\nb',
  '北_%',
  'a\\_b',
  '',
  'low',
  '_%_',
];
const FLOATS = [
  '20.1',
  '20.1::real',
  '0',
  "'-0'::float8",
  '0.25',
  '15',
  "'NaN'",
  "'Infinity'",
  "'-Infinity'::real",
  '1e-50',
];
const NUMBERS = {
  current: FLOATS,
  phase: FLOATS,
  voltage: ['220', '218', '220.4', '220.0', '2147483647', '-2147483648', '3000000000', '219.5::float8', "'221'"],
  energy: ['0', '500', '-50.5', '9223372036854775807', '-9223372036854775808', '9007199254740993', '1e19', '300::int2'],
};

/**
 * Whether a grouping key applies integer division or a remainder to the time since 1970. Both truncate toward zero, so
 * on data from before 1970 the key is not constant within buckets, and the source has to group by the exact time.
 */
function truncatesTowardZero(key: string): boolean {
  return /(\.time|::bigint) [/%] \d+(?![.\d])|epoch FROM \S+ %/.test(key);
}

export class Terms {
  random: Random;
  raw: boolean;
  prefix: string;
  parameters: unknown[];
  /** Whether every expression generated so far is of a kind that must be pushed down. */
  pushable = true;
  /** The capabilities that a connector needs in order to push down everything made so far. */
  needs = new Set<Capability>();

  /** The text constants of the condition that is being made. */
  #lastTexts: string[] = [];

  constructor(random: Random, raw: boolean, prefix: string, parameters: unknown[] = []) {
    Object.assign(this, { random, raw, prefix, parameters });
  }

  bind = (value: unknown) => `$${this.parameters.push(value)}`;
  column = (...names: string[]) => this.prefix + this.random.pick(names);
  text = (values: string[]) => {
    const value = this.random.pick(values);
    this.#lastTexts.push(value);
    return this.random.chance(0.15) ? this.bind(value) : `'${value.replaceAll("'", "''")}'`;
  };

  /** Marks an expression as one that need not be pushed down, so that only the query's result is checked. */
  local(term: string): string {
    this.pushable = false;
    return term;
  }

  condition(depth = 2): string {
    const { random } = this;
    if (depth > 0 && random.chance(0.3)) {
      const operands = random.several(2, 3, () => this.condition(depth - 1));
      return `${random.pick(['', '', 'NOT '])}(${operands.join(random.pick([' AND ', ' OR ']))})`;
    }
    if (random.chance(0.08)) return this.local(this.#oddCondition());
    return random.either(
      () => this.#timeCondition(),
      () => this.#timeCondition(),
      () => this.#textCondition(),
      () => this.#numberCondition(),
      () =>
        `${this.column('site', 'current', 'voltage', 'phase', 'ok', 'note', 'time')} IS ${random.pick(['', 'NOT '])}NULL`,
      () =>
        random
          .pick(['@', 'NOT @', '@ = false', '@ IS TRUE', '@ IS NOT FALSE', 'coalesce(@, true)'])
          .replace('@', this.column('ok')),
    );
  }

  #compared(value: string, constant: () => string): string {
    const { random } = this;
    const not = random.pick(['', '', 'NOT ']);
    return random.either(
      () => `${value} ${random.pick(COMPARISONS)} ${constant()}`,
      () => `${value} ${random.pick(COMPARISONS.slice(2))} ${constant()}`,
      () => `${constant()} ${random.pick(COMPARISONS)} ${value}`,
      () => `${value} ${not}BETWEEN ${random.pick(['', 'SYMMETRIC '])}${constant()} AND ${constant()}`,
    );
  }

  #timeCondition(): string {
    const { random } = this;
    const time = this.column('time');
    if (this.raw) {
      const value = random.chance(0.8) ? time : this.local(`time_bucket(${random.pick([1000, 3_600_000])}, ${time})`);
      return this.#compared(value, () => `${instant(random)}${random.pick(['', '', '.5'])}`);
    }
    const constant = () => timeConstant(random, this.bind);
    const day = () => `'${new Date(instant(random)).toISOString().slice(0, 10)}'`;
    return random.either(
      () => this.#compared(time, constant),
      () => this.#compared(time, constant),
      () => this.#compared(`${time}::date`, () => random.pick(['', 'date ']) + day()),
      () => `${time}::date IN (${random.several(1, 3, day)})`,
      () => this.#compared(`date_trunc('${random.pick(['day', 'week', 'month'])}', ${time})`, constant),
      () => this.#compared(`extract(year FROM ${time})`, () => random.pick(['1969', '1970', '2023.5', '2024'])),
      () => this.#compared(`extract(epoch FROM ${time})`, () => `${instant(random) / 1000}`),
      () => this.local(this.#compared(random.pick([truncation, clock])(random, time), constant)),
      () =>
        this.local(this.#compared(`time_bucket('${random.pick(['5 min', '1 hour', '1 day'])}', ${time})`, constant)),
    );
  }

  #textCondition(): string {
    const { random } = this;
    const column = this.column('site', 'device', 'device', 'note');
    const not = random.pick(['', '', 'NOT ']);
    const isField = column.endsWith('note');
    this.#lastTexts = [];
    const ordering = (condition: string) => {
      const high = this.#lastTexts.some((text) => /[\ud800-\uffff]/.test(text));
      if (high && !isField) this.needs.add('highCodePointTagRange');
      return condition;
    };
    const matching = (condition: string) => {
      if (isField) this.needs.add('fieldPattern');
      return condition;
    };
    return random.either(
      () => ordering(this.#compared(column, () => this.text(TEXTS))),
      () => `${column} ${not}IN (${random.several(1, 4, () => (random.chance(0.05) ? 'NULL' : this.text(TEXTS)))})`,
      () =>
        `${column} ${random.pick(['= ANY', '<> ALL'])}(${this.bind(random.several(0, 3, () => random.pick(TEXTS)))})`,
      () => matching(`${column} ${not}LIKE ${this.text(PATTERNS)}`),
      () =>
        matching(
          `${not}${random.pick(['starts_with', 'ends_with'])}(${column}, ${this.text(['d', '1', '北', '', '%', '50\\'])})`,
        ),
      () => `${column} IS ${not}DISTINCT FROM ${this.text(TEXTS)}`,
      () =>
        `${column} ${not}IN (SELECT ${random.pick(['device', 'owner'])} FROM owners${random.pick(['', ' WHERE rate < 6', ' WHERE false'])})`,
      () =>
        ordering(
          `(${column}, ${this.column('voltage')}) ${random.pick(COMPARISONS)} (${this.text(TEXTS)}, ${random.pick(['220', 'NULL'])})`,
        ),
    );
  }

  #numberCondition(): string {
    const { random } = this;
    const name = random.pick(Object.keys(NUMBERS));
    const constant = () => (random.chance(0.1) ? this.bind(random.pick([0, 15, 220])) : random.pick(NUMBERS[name]));
    const plain = () => random.pick(NUMBERS[name].filter((value) => /^[-\d.]+$/.test(value)));
    const condition = random.chance(0.8)
      ? this.#compared(this.column(name), constant)
      : `${this.column(name)} ${random.pick(['IN', 'NOT IN'])} (${random.several(1, 3, plain)})`;
    if (NUMBERS[name] === FLOATS) this.needs.add('floatComparison');
    if (name === 'energy' && /\d{16}/.test(condition)) this.needs.add('bigIntegerComparison');
    return condition;
  }

  #oddCondition(): string {
    const { random, column } = this;
    return random.either(
      () => `md5(${column('device')}) < '8'`,
      () => `${column('device', 'note')} ${random.pick(['ILIKE', '~', 'SIMILAR TO'])} 'd%'`,
      () => `${column('voltage', 'energy')} % 2 = 0`,
      () => `${column('current')} > ${column('phase')}`,
      () => `EXISTS (SELECT FROM owners x WHERE x.device = ${column('device')} AND x.rate > 2)`,
      () => `${column('device')} IN (SELECT owner FROM owners x WHERE x.rate = ${column('voltage')})`,
      () => this.#compared(nearTime(random, column('time'), this.raw), () => `${instant(random) / 1000}`),
      () =>
        this.raw
          ? this.#compared(`to_timestamp(${column('time')} / ${random.pick(['1000', '1000.0'])})`, () =>
              timeConstant(random, this.bind),
            )
          : `timestamptz '2024-04-07Z' - ${column('time')} ${random.pick(COMPARISONS)} interval '${random.pick(['1 month', '9 hours', '-1 day'])}'`,
      () => `${column('voltage')} >= (SELECT max(rate) + 212 FROM owners)`,
      () => `coalesce(${column('voltage')}, 220) = 220`,
      () => `${column('energy')}::float8 >= 9007199254740992`,
      () => (this.raw ? `${column('time')} % 2 = 0` : `${datePart(random, column('time'))} < 7`),
    );
  }

  key(): string {
    const { random, column } = this;
    if (random.chance(0.05) && !this.raw) return this.local(roughBucket(random, column('time')));
    if (random.chance(0.5)) {
      const key = (this.raw ? rawBucket : bucket)(random, column('time'), this.bind);
      if (truncatesTowardZero(key)) this.needs.add('groupByTime');
      return key;
    }
    if (random.chance(0.1)) {
      const band = random.pick([
        'floor(@ / 5) * 5',
        '@ > 0.5',
        "CASE WHEN @ < 1 THEN 'low' ELSE 'high' END",
        '@::text',
      ]);
      return this.local(band.replace('@', column('current', 'phase', 'energy')));
    }
    return random.either(
      () => column('site', 'device'),
      () => column('site', 'device'),
      () => {
        const key = column('ok', 'voltage', 'note', 'phase', 'energy', 'time');
        this.needs.add(key.endsWith('time') ? 'groupByTime' : 'groupByField');
        return key;
      },
      () =>
        random
          .pick(['upper(@)', "coalesce(@, 'none')", 'CAST(@ AS TEXT)', 'length(@)'])
          .replace('@', column('site', 'device')),
    );
  }

  aggregate(): string {
    const { random, column } = this;
    const number = column('current', 'voltage', 'phase', 'energy');
    const integer = column('voltage', 'energy');
    const any = column('current', 'voltage', 'phase', 'energy', 'note', 'device', 'time');
    const field = column('current', 'voltage', 'phase', 'energy', 'note', 'ok');
    const additive = random.pick(['sum', 'avg']);
    const call = random.either(
      () => random.pick(['count(*)', 'count(1)', 'sum(1)', `count(${any})`]),
      () => `${additive}(${number})`,
      () => `${random.pick(['stddev', 'stddev_pop', 'stddev_samp', 'variance', 'var_pop', 'var_samp'])}(${number})`,
      () =>
        `${additive}(${random.pick([`${integer}::numeric`, `${column('voltage')}::bigint`, `${column('current')}::float8`])})`,
      () => {
        if (any.endsWith('note')) this.needs.add('textMinMax');
        return `${random.pick(['min', 'max'])}(${any})`;
      },
      () => `${random.pick(['first', 'last'])}(${field}, ${column('time')})`,
      () => {
        this.needs.add('distinctTags');
        return `count(DISTINCT ${column('site', 'device')})`;
      },
      () =>
        `${additive}(CASE WHEN ${this.condition(0)} THEN ${random.pick(['1', integer])}${random.pick(['', ' ELSE 0'])} END)`,
      () => `${random.pick([additive, 'min', 'max', 'count'])}(${this.#converted(number)})`,
      () =>
        `${random.pick(['first', 'last'])}(${number}::${random.pick(['text', 'numeric', 'float8'])}, ${column('time')})`,
      () => (random.chance(0.7) ? `max(${number})` : this.local(this.#oddAggregate(integer))),
    );
    return random.chance(0.15) ? `${call} FILTER (WHERE ${this.condition(1)})` : call;
  }

  /** Wraps a numeric column in casts, or in arithmetic such as a change of units. */
  #converted(number: string): string {
    const exact = /voltage|energy/.test(number);
    const pushed = ['@::float8', '@::float8 * 1.8 + 32', '1000 * @::float8', '@::float8 / 10 - 0.5'];
    const forms = this.random.chance(0.6)
      ? [...pushed, exact ? '@::numeric' : '@ * 2']
      : ['@::numeric', '@::numeric * 2', 'coalesce(@, 0)', 'abs(@::float8)', '@::float8 * -1', 'round(@::numeric, 1)'];
    const form = this.random.pick(forms).replace('@', number);
    // The extreme values of `energy` cancel in a sum. As floats they would leave only rounding error, so they are
    // summed as numerics.
    const safe = number.endsWith('energy') ? `${number}::numeric` : form;
    return forms.includes(pushed[0]) ? safe : this.local(safe);
  }

  #oddAggregate(integer: string): string {
    const { random, column } = this;
    return random.pick([
      `var_pop(${integer} / 2)`,
      `bool_and(${column('ok')})`,
      `count(DISTINCT ${integer})`,
      `sum(DISTINCT ${integer})`,
      `sum(${column('ok')}::int)`,
      `avg(length(${column('device', 'note')}))`,
      `sum(${integer} * 0.5)`,
      `sum(CASE WHEN ${column('current')} > 20 THEN 2 WHEN ${column('current')} > 10 THEN 1 ELSE 0 END)`,
      `avg(CASE WHEN ${column('ok')} THEN ${column('current', 'phase')} ELSE 1 END)`,
      `max(${column('phase', 'voltage')}::text)`,
      `last(${column('voltage')} / 2, ${column('time')})`,
      `max(${column('current')}::numeric)`,
      `string_agg(DISTINCT ${column('site')}, ',')`,
      `percentile_disc(0.5) WITHIN GROUP (ORDER BY ${integer})`,
      this.raw ? `sum(${column('time')})` : `max(${clock(random, column('time'))})`,
    ]);
  }
}
