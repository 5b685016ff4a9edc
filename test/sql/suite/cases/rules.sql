-- Semi-joins, limits below joins and unions, bounds from the data, the latest buckets and look-ups.

-- case: NOT EXISTS reads distinct keys
-- pushed: groups +10
SELECT owner FROM owners o WHERE NOT EXISTS (SELECT 1 FROM meters m WHERE m.device = o.device)

-- case: NOT IN sees a NULL key
-- answer: any
SELECT owner FROM owners WHERE device NOT IN (SELECT site FROM meters)

-- case: EXCEPT reads distinct keys
-- pushed: groups +10
SELECT device FROM owners EXCEPT SELECT device FROM meters

-- case: EXCEPT ALL counts duplicates
SELECT device FROM meters EXCEPT ALL SELECT device FROM owners

-- case: the correlation of EXISTS guards an overflow
SELECT owner FROM owners o WHERE o.rate = 2 AND EXISTS (SELECT FROM meters m WHERE m.device = o.device AND m.device = 'd1' AND m.voltage * 1000 > 0)

-- case: an anti-join reads distinct keys
-- pushed: computed +10
SELECT o.owner FROM owners o LEFT JOIN meters m USING (device) WHERE m.time IS NULL

-- case: an anti-join keeps each row whose own field is NULL
SELECT o.owner FROM owners o LEFT JOIN meters m ON m.device = o.device AND m.voltage IS DISTINCT FROM o.rate WHERE m.voltage IS NULL

-- case: a limit below a join with repeated keys
-- pushed: page
SELECT time FROM meters JOIN owners USING (device) WHERE rate > 2 ORDER BY time DESC LIMIT 5

-- case: a limit stays above a condition on both sides of a join
SELECT time FROM meters m LEFT JOIN owners o USING (device) WHERE m.voltage = 220 + o.rate ORDER BY time DESC LIMIT 5

-- case: a limit in each branch of a union
-- pushed: page x2 +4
SELECT time FROM meters WHERE device = 'd1' UNION ALL SELECT time FROM meters WHERE device = 'd3' ORDER BY 1 DESC LIMIT 5 OFFSET 2

-- case: groups by a literal that names the branch of a union
-- pushed: computed x2
SELECT part, count(*) FROM (SELECT 'a' AS part, * FROM meters UNION ALL SELECT 'b', * FROM meters WHERE device = 'd1') u GROUP BY 1

-- case: a literal of an empty branch makes no group
SELECT part, count(*) FROM (SELECT 1 AS part, * FROM meters UNION ALL SELECT 2, * FROM meters WHERE device = 'none') u GROUP BY 1

-- case: the last day of the data
-- zones: UTC, America/Los_Angeles
-- pushed: computed +2
SELECT time, device FROM meters WHERE time::date = (SELECT max(time)::date FROM meters)

-- case: a bound from a subquery with too many rows
-- answer: error
SELECT time FROM meters WHERE time::date = (SELECT time::date FROM meters)

-- case: a range of times that excludes its start
-- pushed: computed
SELECT time, device FROM meters WHERE time <@ tstzrange('2023-06-01T01:00Z', '2023-06-01T02:00Z', '(]')

-- case: the latest buckets
-- pushed: computed +8
SELECT time_bucket('10 min', time), max(voltage) FROM meters GROUP BY 1 ORDER BY 1 DESC LIMIT 5

-- case: the latest buckets reach across a gap
-- zones: UTC, Australia/Lord_Howe
SELECT date_trunc('hour', time) AS hour, count(*) FROM meters GROUP BY hour ORDER BY hour DESC LIMIT 9 OFFSET 1

-- case: the latest row of each owner's device
-- pushed: computed
SELECT o.owner, latest.* FROM owners o
LEFT JOIN LATERAL (SELECT time, voltage FROM meters m WHERE m.device = o.device ORDER BY time DESC LIMIT 1) latest ON true
