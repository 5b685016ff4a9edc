-- Aggregates: the source returns about as many rows as the answer has.

-- case: count
-- pushed: groups
SELECT count(*) FROM meters

-- case: the least and greatest time
-- pushed: groups
SELECT min(time), max(time) FROM meters

-- case: the greatest time alone
-- pushed: page
SELECT max(time) FROM meters WHERE device = 'd2'

-- case: every aggregate of every type
-- needs: textMinMax
-- pushed: groups
SELECT device, count(*), count(current), count(note), sum(current), sum(voltage), sum(phase), sum(energy), avg(current), avg(voltage),
  avg(phase), avg(energy), min(current), max(current), min(voltage), max(voltage), min(phase), max(phase), min(energy), max(energy),
  min(note), max(note)
FROM meters GROUP BY device

-- case: first and last
-- pushed: groups
SELECT site, first(current, time), last(current, time), first(note, time), last(ok, time), last(energy, time) FROM meters GROUP BY site

-- case: first and last by day
-- zones: UTC, America/Los_Angeles
-- pushed: groups x24
SELECT time::date, device, first(voltage, time), last(voltage, time) FROM meters GROUP BY 1, 2

-- case: aggregates over casts
-- pushed: groups
SELECT site, sum(voltage::numeric), avg(voltage::float8), sum(current::float8), max(voltage::bigint), min(CAST(energy AS numeric)) FROM meters GROUP BY 1

-- case: extremes of a cast time
-- pushed: groups x20
SELECT device, min(time::date), max(time::timestamp), max(extract(epoch FROM time)) FROM meters GROUP BY 1

-- case: arithmetic over aggregates
-- pushed: groups
SELECT time::date, round(avg(voltage), 2), max(voltage)::bigint - min(voltage), coalesce(sum(energy), 0), max(time) - min(time) FROM meters GROUP BY 1

-- case: aggregates of no rows
-- pushed: groups
SELECT count(*), sum(voltage), avg(current), min(time), last(voltage, time) FROM meters WHERE time::date = '1999-01-01'

-- case: groups of no rows
-- pushed: groups
-- answer: any
SELECT time::date, count(*) FROM meters WHERE device = 'absent' GROUP BY 1

-- case: by a field
-- needs: groupByField
-- pushed: groups
SELECT ok, voltage, count(*) FROM meters GROUP BY 1, 2

-- case: by a function of a tag
-- pushed: groups +8
SELECT upper(device), coalesce(site, 'none'), count(*) FROM meters GROUP BY 1, 2

-- case: HAVING
-- pushed: groups x4
SELECT time::date, device, max(current) FROM meters GROUP BY 1, 2 HAVING count(*) > 20 AND avg(voltage) > 0

-- case: FILTER
-- pushed: groups
SELECT date_trunc('day', time), count(*) FILTER (WHERE NOT ok), avg(current) FILTER (WHERE voltage > 220 AND site = 'north') FROM meters GROUP BY 1

-- case: FILTER on a moving bound
-- pushed: groups
SELECT device, count(*) FILTER (WHERE time > now() - interval '30 years'), count(*) FROM meters GROUP BY 1

-- case: ROLLUP
-- pushed: groups
SELECT site, device, grouping(site, device), count(*), avg(voltage) FROM meters GROUP BY ROLLUP (site, device)

-- case: CUBE with a bucket
-- pushed: groups
SELECT time::date, site, sum(voltage) FROM meters GROUP BY CUBE (time::date, site)

-- case: ROLLUP of no rows
-- pushed: groups
SELECT site, count(*), sum(voltage) FROM meters WHERE device = 'absent' GROUP BY ROLLUP (site)

-- case: local days over a change of the clocks
-- zones: America/Los_Angeles
-- pushed: groups x24
SELECT time::date, count(*), min(time), max(time) FROM meters WHERE time >= '2024-03-09' AND time < '2024-03-12' GROUP BY time::date ORDER BY 1

-- case: local hours off the hour
-- zones: Asia/Kathmandu, Asia/Kolkata, Australia/Lord_Howe
-- pushed: groups x4
SELECT date_trunc('hour', time), count(*) FROM meters WHERE time >= '2023-01-01' GROUP BY 1 ORDER BY 1

-- case: local days under an offset of odd seconds
-- zones: Africa/Monrovia
SELECT time::date, extract(hour FROM time), count(*) FROM meters GROUP BY 1, 2

-- case: days in a named zone
-- pushed: groups x24
SELECT date_trunc('day', time AT TIME ZONE 'Europe/Berlin'), date_trunc('day', time, 'America/Los_Angeles'), count(*) FROM meters GROUP BY 1, 2

-- case: months, as text and as buckets
-- pushed: groups +20
SELECT to_char(time, 'YYYY-MM'), time_bucket('1 month', time), count(*) FROM meters GROUP BY 1, 2

-- case: a width from a parameter
-- parameters: ["2 hours", 7200]
-- pushed: groups
SELECT time_bucket($1, time), floor(extract(epoch FROM time) / $2), count(*) FROM meters GROUP BY 1, 2

-- case: buckets with an origin
-- pushed: groups
SELECT date_bin('1 day', time, '2024-01-01 00:00Z'), count(*) FROM meters GROUP BY 1

-- case: integer division rounds towards zero
SELECT time / 86400000, count(*) FROM ticks GROUP BY 1

-- case: buckets of a raw time
-- pushed: groups
SELECT time_bucket(3600000, time), count(*), last(voltage, time) FROM ticks GROUP BY 1

-- case: DISTINCT of two tags
-- pushed: groups
SELECT DISTINCT site, device FROM meters

-- case: DISTINCT days
-- pushed: groups
SELECT DISTINCT time::date FROM meters ORDER BY 1 DESC

-- case: count of distinct tags
-- pushed: groups +8
SELECT count(DISTINCT device), count(DISTINCT site) FROM meters

-- case: count of distinct tags by day
-- pushed: groups x8
SELECT time::date, count(DISTINCT device), count(*) FROM meters GROUP BY 1

-- case: the latest row before a time
-- pushed: groups
SELECT DISTINCT ON (site, device) device, time, voltage FROM meters WHERE time < date '2024-01-10' AND voltage IS NOT NULL ORDER BY site, device, time DESC

-- case: the latest row by its number
-- pushed: groups
SELECT device, time, current FROM (SELECT *, row_number() OVER (PARTITION BY device ORDER BY time DESC) AS n FROM meters) q WHERE n = 1

-- case: the latest row by its number, in a CTE
-- pushed: groups
WITH ranked AS (SELECT device, time, current, row_number() OVER (PARTITION BY device ORDER BY time DESC) AS n FROM meters)
SELECT * FROM ranked WHERE n = 1

-- case: in a CTE
-- pushed: groups x20
WITH daily AS (SELECT time::date AS day, device, avg(voltage) AS mean FROM meters GROUP BY 1, 2) SELECT device, max(mean) FROM daily GROUP BY 1

-- case: over a CTE
-- pushed: groups
WITH recent AS (SELECT time, voltage FROM meters WHERE time > date '2024-01-01') SELECT time::date, max(voltage) FROM recent GROUP BY 1

-- case: over a view
-- pushed: groups
SELECT date_trunc('hour', time), avg(volts) FROM north WHERE time > now() - interval '30 years' GROUP BY 1

-- case: in a view
-- pushed: groups
SELECT * FROM hourly WHERE device = 'd1'

-- case: in a view, with a bound on its bucket
-- zones: UTC, Asia/Kathmandu
SELECT * FROM hourly WHERE hour >= '2024-03-10' AND hour < '2024-03-11' AND n > 0

-- case: in the branches of a union
-- pushed: groups
SELECT 'all', time::date, count(*) FROM meters GROUP BY 2 UNION ALL SELECT site, time::date, count(*) FROM meters WHERE site = 'north' GROUP BY 1, 2

-- case: in a scalar subquery
-- pushed: groups x2
SELECT owner, (SELECT count(*) FROM meters m WHERE m.device = o.device AND m.time::date > '2024-01-09') FROM owners o

-- case: under a window
-- pushed: groups
SELECT time::date, sum(count(*)) OVER (ORDER BY time::date), lag(max(voltage)) OVER (ORDER BY time::date) FROM meters GROUP BY time::date

-- case: below a join to a local table
-- pushed: groups
SELECT o.owner, date_trunc('day', m.time), count(*), avg(m.current), sum(o.rate) FROM meters m JOIN owners o USING (device) GROUP BY 1, 2

-- case: below an outer join
-- pushed: groups +8
SELECT o.owner, count(*), count(m.time), max(m.voltage) FROM owners o LEFT JOIN meters m ON m.device = o.device AND m.ok GROUP BY 1

-- case: filling gaps from a series
-- pushed: groups
SELECT day, coalesce(n, 0) FROM generate_series(timestamptz '2024-01-01', '2024-01-20', '1 day') AS day
LEFT JOIN (SELECT date_trunc('day', time) AS day, count(*) AS n FROM meters GROUP BY 1) q USING (day) ORDER BY 1

-- case: an aggregate that has no partial form
SELECT site, percentile_disc(0.5) WITHIN GROUP (ORDER BY voltage), var_samp(voltage), count(DISTINCT voltage) FROM meters GROUP BY 1

-- case: steps of a quarter hour, by integer division
-- zones: UTC, Asia/Kathmandu
-- pushed: groups
SELECT date_trunc('hour', time) + date_part('minute', time)::int / 15 * interval '15 min', count(*) FROM meters WHERE time > '2023-01-01' GROUP BY 1

-- case: steps of six hours
-- pushed: groups
SELECT date_trunc('day', time) + floor(extract(hour FROM time) / 6) * interval '6 hours', count(*) FROM meters GROUP BY 1

-- case: an epoch that is rounded to the hour
-- pushed: groups x2
SELECT to_timestamp(round(extract(epoch FROM time) / 3600) * 3600), count(*) FROM meters WHERE time > '2023-01-01' GROUP BY 1

-- case: a change of units
-- pushed: groups
SELECT time::date, avg(current * 1.8 + 32), sum(phase / 10), max(1000 * current), sum(voltage::real) FROM meters WHERE device <> 'd3' GROUP BY 1

-- case: extremes, counts and ends under casts
-- pushed: groups
SELECT device, max(current::numeric), min(phase::numeric), count(voltage::text), last(current::numeric, time), first(time::text, time) FROM meters GROUP BY 1

-- case: a sum of floats as decimals, which goes by their values
-- needs: groupByField
-- pushed: groups x25
SELECT device, sum(CAST(phase AS decimal)), avg(phase::numeric) FROM meters GROUP BY 1

-- case: 0 and -0 are not one value as text
SELECT phase::text, count(*) FROM meters GROUP BY 1

-- case: over a chain of CTEs
-- pushed: groups
WITH a AS (SELECT * FROM meters WHERE ok), b AS (SELECT time::date AS day, voltage FROM a) SELECT day, max(voltage) FROM b GROUP BY 1

-- case: over a sorted subquery
-- pushed: groups
SELECT count(*), max(voltage) FROM (SELECT * FROM meters ORDER BY time DESC) q

-- case: over a UNION ALL
-- pushed: groups x2
SELECT time::date, count(*), avg(voltage) FROM (SELECT * FROM meters WHERE site = 'north' UNION ALL SELECT * FROM meters WHERE ok) q GROUP BY 1

-- case: for the devices of the table's own top few
-- pushed: groups +8
SELECT time::date, device, count(*) FROM meters WHERE device IN (SELECT device FROM meters GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 2) GROUP BY 1, 2

-- case: the latest row by a named window
-- pushed: groups
SELECT device, time FROM (SELECT *, row_number() OVER w AS n FROM meters WINDOW w AS (PARTITION BY device ORDER BY time DESC)) q WHERE n = 1

-- case: the latest row of each value keeps the sign of its own zero
SELECT * FROM (SELECT time, phase, row_number() OVER (PARTITION BY device, phase ORDER BY time DESC) AS n FROM meters) q WHERE n = 1

-- case: in a view of time_bucket, with a bound on its bucket
-- zones: UTC, Asia/Kathmandu
-- pushed: groups
SELECT * FROM quarter_hourly WHERE start > date '2024-03-10' AND start <= timestamp '2024-03-10 12:07'

-- case: in a subquery, with a bound on its bucket
-- zones: UTC, America/Los_Angeles
-- pushed: groups x24
SELECT * FROM (SELECT * FROM (SELECT time::date AS day, max(voltage) FROM meters GROUP BY 1) a) b WHERE day BETWEEN '2024-03-10' AND '2024-03-10'

-- case: in a CTE, with a bound on its bucket
-- pushed: groups +2
WITH hours AS (SELECT date_trunc('hour', time) AS hour, count(*) FROM meters GROUP BY 1) SELECT * FROM hours WHERE hour >= '2024-04-06 15:00'

-- case: a bound on a bucket leaves its neighbours for a window, a total and a second reader
WITH days AS (SELECT time::date AS day, count(*) AS n FROM meters GROUP BY 1)
SELECT * FROM days, (SELECT time::date AS d, lag(count(*)) OVER (ORDER BY time::date) FROM meters GROUP BY 1) w, (SELECT sum(n) FROM days) t
WHERE day = '2024-03-10' AND d = '2024-03-10'
