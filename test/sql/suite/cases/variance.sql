-- Variances and standard deviations: floats must agree up to rounding, and integers in every digit.

-- case: every variance of floats
-- pushed: groups
SELECT device, variance(phase), var_pop(phase), var_samp(current), stddev(current), stddev_pop(current), stddev_samp(phase)
FROM meters GROUP BY device

-- case: every variance of integers
-- pushed: groups
SELECT device, variance(voltage), var_pop(energy), var_samp(energy), stddev(energy), stddev_pop(voltage), stddev_samp(voltage)
FROM meters GROUP BY device

-- case: variances across devices
-- pushed: groups
SELECT stddev(voltage), var_pop(energy), stddev(phase), var_pop(current) FROM meters WHERE device <> 'd3'

-- case: variances of no rows
-- pushed: groups
SELECT stddev(voltage), var_pop(energy), stddev(phase), var_pop(current) FROM meters WHERE device = 'absent'

-- case: variances of single rows
-- pushed: groups
SELECT date_trunc('minute', time), device, stddev(voltage), var_pop(voltage), stddev(phase), var_pop(phase)
FROM meters WHERE time >= '2024-04-06' GROUP BY 1, 2

-- case: variances by day
-- zones: UTC, America/Los_Angeles
-- pushed: groups x24
SELECT time::date, site, stddev(voltage), variance(energy), stddev(current), var_pop(phase) FROM meters GROUP BY 1, 2

-- case: variances of casts
-- pushed: groups x24
SELECT time::date, stddev(voltage::float8), stddev(voltage::numeric), variance(voltage::bigint), variance(current::float8)
FROM meters GROUP BY 1

-- case: variances under FILTER and CASE
-- pushed: groups x24
SELECT time::date, stddev(phase) FILTER (WHERE ok), variance(CASE WHEN voltage > 220 THEN energy END),
  stddev(voltage) FILTER (WHERE upper(device) = 'D1')
FROM meters GROUP BY 1

-- case: variances above a join that repeats and pads rows
-- pushed: groups x8
SELECT owner, stddev(phase), variance(voltage), var_pop(current)
FROM (VALUES ('d1', 'ann'), ('d1', 'ann'), ('d2', 'ann'), ('d2', 'bob'), ('absent', 'bob'), ('absent', 'eve')) AS owners (device, owner)
LEFT JOIN meters USING (device) GROUP BY owner

-- case: variances under ROLLUP and HAVING
-- pushed: groups x4
SELECT site, device, stddev(voltage), stddev(phase) FROM meters GROUP BY ROLLUP (site, device) HAVING variance(energy) > 0

-- case: variances of values near 1e9 with a spread of 1
-- pushed: groups
SELECT stddev(phase), var_pop(phase), stddev(energy), variance(energy), stddev(energy::float8)
FROM meters WHERE device = 'd1' AND time >= '2024-04-06'

-- case: variances near 1e9 that are combined from several buckets
-- zones: Asia/Kathmandu
-- pushed: groups x24
SELECT time::date, stddev(phase), var_pop(phase), stddev(energy) FROM meters WHERE device = 'd1' AND time >= '2024-04-06' GROUP BY 1
