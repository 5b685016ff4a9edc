import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  columnOfSeries,
  commonType,
  compilePathPattern,
  deviceOfTags,
  quoteNode,
  readDevicePattern,
  readTreeForm,
  seriesOfColumn,
  splitPath,
  tagsOfDevice,
  unquoteNode,
} from '../../connectors/tree/index.ts';

describe('paths', () => {
  test.each([
    ['root.a.b', ['root', 'a', 'b']],
    ['root.`a.b`.c', ['root', '`a.b`', 'c']],
    ['root.`a``.b`', ['root', '`a``.b`']],
    ['root."a.b".c', ['root', '"a.b"', 'c']],
    ['root.`open.c', ['root', '`open', 'c']],
    ['root.a`b.c`', ['root', 'a`b', 'c`']],
  ])('%s splits', (path, nodes) => expect(splitPath(path)).toEqual(nodes));

  test('any quoted names come back', () => {
    const names = fc.array(fc.string({ unit: fc.constantFrom('a', '.', '`', '"'), minLength: 1 }), { minLength: 1 });
    fc.assert(
      fc.property(names, (all) => {
        expect(splitPath(all.map(quoteNode).join('.')).map(unquoteNode)).toEqual(all);
      }),
      { seed: 1 },
    );
  });

  test.each([
    ['root.*.b', 'root.a.b', true],
    ['root.*', 'root.a.b', false],
    ['root.*', 'root.`a.b`', true],
    ['root.**', 'root', false],
    ['root.**.c', 'root.a.b.c', true],
    ['root.**.c', 'root.c', false],
    ['root.p*p*1', 'root.pump_1', true],
    ['root.ab*ba', 'root.aba', false],
    ['root.`*`', 'root.a', false],
    ['root.`a`', 'root.a', true],
  ])('%s on %s is %s', (pattern, path, matches) => expect(compilePathPattern(pattern).matches(path)).toBe(matches));

  test('a pattern with an empty level is refused', () => {
    expect(() => readDevicePattern({ devices: 'root..a' })).toThrow('option "devices"');
  });
});

describe('forms', () => {
  const unfolded = readTreeForm({ delta_object_name: 'root.site.device' });

  test.each([
    ['root.car.turbine1', ['car', 'turbine1']],
    ['root.car', ['car', null]],
    ['root.`a.b`.c.d', ['`a.b`', 'c.d']],
  ])('%s unfolds and folds', (device, tags) => {
    expect(tagsOfDevice(unfolded, device)).toEqual(tags);
    expect(deviceOfTags(unfolded, tags)).toBe(device);
  });

  test('values that would not read back are refused', () => {
    expect(() => deviceOfTags(unfolded, ['a.b', 'c'])).toThrow('column "site"');
    expect(() => deviceOfTags(unfolded, ['a', ''])).toThrow('column "device"');
    expect(() => deviceOfTags(unfolded, [null, 'c'])).toThrow('null value');
    expect(() => tagsOfDevice(unfolded, 'plant.a')).toThrow('does not fit');
  });

  test.each(['root', 'root.a.a', 'root.time', 'root..a'])('delta_object_name %s is refused', (name) => {
    expect(() => readTreeForm({ delta_object_name: name })).toThrow('delta_object_name');
  });

  test('measurements named like the fixed columns stay distinct and reachable', () => {
    const form = readTreeForm({ delta_object_name: 'root.d.d__' });
    const measurements = ['time', 'time_', 'Time', 'd', 'd_', 'd__', 'x_'];
    const columns = measurements.map((name) => columnOfSeries(form, 'root.a.b', name));
    expect(columns).toEqual(['time_', 'time__', 'Time', 'd_', 'd___', 'd____', 'x_']);
    expect(columns.map((name) => seriesOfColumn(form, name).measurement)).toEqual(measurements);
    expect(seriesOfColumn(form, 'time')).toBeUndefined();
  });

  test('a wide column is the path of its series', () => {
    const wide = readTreeForm({ form: 'wide' });
    expect(columnOfSeries(wide, 'root.a', '`x.y`')).toBe('root.a.`x.y`');
    expect(seriesOfColumn(wide, 'root.a.`x.y`')).toEqual({ device: 'root.a', measurement: '`x.y`' });
  });

  test('types widen only where nothing is lost', () => {
    expect(commonType('int32', 'int64')).toBe('int64');
    expect(commonType('float32', 'int32')).toBe('float64');
    expect(commonType('int64', 'float64')).toBeUndefined();
    expect(commonType('boolean', 'text')).toBeUndefined();
  });
});
