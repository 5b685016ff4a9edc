-- Expressions and windows that the gateway computes on a source's rows, and the guards that keep errors from them.

-- case: a product of two fields
-- pushed: computed
SELECT device, sum(current * phase), max(voltage::bigint * 2 - energy % 7) FROM meters GROUP BY 1

-- case: a division that AND guards
-- pushed: computed
SELECT count(*) FROM meters WHERE phase <> 0 AND current / phase > 30

-- case: a division that OR guards
-- pushed: computed
SELECT count(*) FROM meters WHERE phase = 0 OR current / phase > 30

-- case: a division that a cheaper, later condition guards
SELECT count(*) FROM meters WHERE current / phase + 1 + 1 > 30 AND phase * 2 <> 0

-- case: a division that CASE guards
-- pushed: computed
SELECT device, max(CASE WHEN phase = 0 THEN -1 ELSE current / phase END) FROM meters GROUP BY 1

-- case: a division that FILTER guards
-- pushed: computed
SELECT device, max(current / phase) FILTER (WHERE phase > 0) FROM meters GROUP BY 1

-- case: a division that a constant FILTER guards
SELECT device, max(current / phase) FILTER (WHERE false) FROM meters GROUP BY 1

-- case: a division that WHERE guards
-- pushed: computed
SELECT floor(current / phase / 100), max(current / phase) FROM meters WHERE phase > 0 GROUP BY 1

-- case: a division that a condition for the evaluator guards
SELECT max(current / phase) FROM meters WHERE sign(phase) = 1 AND current / phase / 2 > 1

-- case: an overflow that a condition on tags guards
-- pushed: computed
SELECT device, max(voltage * 1000 + energy) FROM meters WHERE device !~ '3' GROUP BY 1

-- case: an overflow that a join guards
SELECT owner, max(voltage * 1000 + energy) FROM meters JOIN owners USING (device) WHERE rate < 5 GROUP BY 1

-- case: COALESCE over the rows that an outer join adds
SELECT owner, sum(coalesce(phase, 1) * 2) FROM owners LEFT JOIN meters USING (device) GROUP BY 1

-- case: an unguarded division
-- answer: error
SELECT max(current / phase) FROM meters

-- case: an integer overflow in an aggregate
-- answer: error
SELECT max(voltage * 2 + energy % 2) FROM meters

-- case: a condition on two tags that no list for each can express
-- pushed: computed
SELECT site, device, count(*) FROM meters WHERE site || '/' || device IN ('north/d1', 'south/d3', 'north/D1') OR upper(device) = 'D2' GROUP BY 1, 2

-- case: a condition on tags that no device meets
-- pushed: computed
SELECT count(*), max(phase) FROM meters WHERE device ILIKE 'absent%'

-- case: a condition on tags that fails for a device without matching rows
SELECT count(*) FROM meters WHERE phase > 1e8 AND phase < 1e10 AND 1 / (ascii(device) - 68) >= 0

-- case: a regression by day
-- zones: UTC, America/Los_Angeles
-- pushed: computed x24 +1
SELECT time::date, regr_count(current, voltage), regr_slope(current, voltage), corr(current, energy % 9) FROM meters
WHERE device IN ('d1', 'd2') GROUP BY 1

-- case: statistics of no rows
-- pushed: computed
SELECT corr(current, phase), regr_count(current, phase), bool_or(phase > 0), percentile_cont(0.5) WITHIN GROUP (ORDER BY phase)
FROM meters WHERE device = 'absent'

-- case: a percentile outside its range
-- answer: error
SELECT percentile_cont(1.5) WITHIN GROUP (ORDER BY phase) FROM meters

-- case: gaps between a device's rows
-- pushed: computed
SELECT device, time, gap FROM (SELECT device, time, time - lag(time) OVER (PARTITION BY device ORDER BY time) AS gap FROM meters) g
WHERE gap > '1 day' ORDER BY 1, 2

-- case: a condition above a window does not change the window
-- pushed: computed
SELECT time, previous FROM (SELECT time, ok, lag(voltage) OVER (ORDER BY time) AS previous FROM meters WHERE device = 'd2') g
WHERE NOT ok AND time > '2024-01-09Z'

-- case: changes by day
-- zones: UTC, Asia/Kathmandu
-- pushed: computed x96 +1
SELECT time::date, sum(abs(change)) FROM (
  SELECT time, energy % 100 - lead(energy) OVER (PARTITION BY device ORDER BY time) % 100 AS change FROM meters) g GROUP BY 1

-- case: an aggregate above a window that the endpoint cannot split
SELECT device, array_agg(time ORDER BY time), max(gap) FROM (
  SELECT device, time, time - lag(time) OVER (PARTITION BY device ORDER BY time) AS gap FROM meters) g
WHERE gap > interval '1 month' AND md5(device) < 'c' GROUP BY 1

-- case: a window that is joined
SELECT owner, time FROM owners JOIN (
  SELECT device, time, note, lag(note) OVER (PARTITION BY device ORDER BY time) AS previous FROM meters) g USING (device)
WHERE note = previous

-- case: a window over a raw time
-- pushed: computed
SELECT device, max(time - previous) FROM (SELECT device, time, lag(time) OVER (PARTITION BY device ORDER BY time) AS previous FROM ticks) g
GROUP BY 1
