-- ASOF joins, gap filling and the aggregates over a series. test/sql/series checks their meaning on ordinary tables.

-- case: aggregates over each device's series
SELECT device, integral(voltage, time), time_weighted_avg(voltage, time), counter_increase(voltage, time), counter_rate(voltage, time)
FROM meters GROUP BY device

-- case: aggregates over the mixed series of each day
-- zones: UTC, America/Los_Angeles
SELECT time::date, integral(voltage, time, 'locf'), counter_increase(voltage, time) FROM meters GROUP BY 1

-- case: filled gaps
SELECT time_bucket_gapfill('6 hours', time, 'America/Los_Angeles') AS t, device, count(*), locf(max(voltage)), interpolate(min(voltage))
FROM meters WHERE time >= '2024-03-08' AND time < '2024-04-08' GROUP BY 1, 2

-- case: an ASOF join of two large sides
SELECT a.device, count(b.time), max(a.time - b.time)
FROM meters a ASOF LEFT JOIN meters b ON a.device = b.device AND a.time > b.time GROUP BY 1

-- case: an ASOF join that looks rows up
SELECT e.time, m.time
FROM (VALUES ('d1', timestamptz '2024-04-06'), ('d3', timestamptz '2024-03-10'), ('absent', timestamptz '2024-04-06')) e (device, time)
ASOF LEFT JOIN meters m USING (device, time)
