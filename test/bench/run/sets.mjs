/**
 * The benchmark's data sets. `hosts` and `trucks` have the shapes of the two use cases of the Time Series Benchmark Suite.
 * A set's queries are in the SQL file of its name, and `setup` makes any other tables that they read.
 */
const allOf = (type, names) => Object.fromEntries(names.map((name) => [name, type]));
const USAGES = ['user', 'system', 'idle', 'nice', 'iowait', 'irq', 'softirq', 'steal', 'guest', 'guest_nice'];

export const SETS = {
  meters: {
    table: 'meters',
    size: { devices: 100, rows: 10_000_000, files: 4 },
    tags: ['site', 'device'],
    fields: { current: 'real', voltage: 'integer', phase: 'double precision', ok: 'boolean' },
    hasNulls: true,
    device: 'device',
    order: 'site, device, time',
    setup: [],
  },
  hosts: {
    table: 'cpu',
    size: { devices: 1000, rows: 8_640_000, files: 12 },
    tags: ['hostname', 'region', 'datacenter', 'rack', 'os', 'arch', 'team', 'service', 'version', 'environment'],
    fields: allOf(
      'bigint',
      USAGES.map((usage) => `usage_${usage}`),
    ),
    hasNulls: false,
    device: 'hostname',
    order: 'hostname, time',
    setup: [],
  },
  trucks: {
    table: 'readings',
    size: { devices: 400, rows: 10_368_000, files: 12 },
    tags: ['name', 'fleet', 'driver', 'model'],
    fields: allOf('double precision', [
      'latitude',
      'longitude',
      'velocity',
      'heading',
      'fuel_state',
      'current_load',
      'odometer',
    ]),
    hasNulls: true,
    device: 'name',
    order: 'name, time',
    setup: [
      'CREATE TABLE trucks AS SELECT DISTINCT name, fleet, 1000.0 * (3 + length(name) % 3) AS capacity FROM readings',
    ],
  },
};
