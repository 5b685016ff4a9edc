-- ORDER BY, LIMIT and OFFSET.

-- case: the oldest rows
-- pushed: page
SELECT * FROM meters WHERE time > '2023-07-01' ORDER BY time LIMIT 10

-- case: a later page
-- pushed: page +30
SELECT time, voltage FROM meters WHERE device = 'd1' ORDER BY time DESC LIMIT 10 OFFSET 30

-- case: a page from parameters
-- parameters: [4, 2]
-- pushed: page +2
SELECT time, device FROM meters ORDER BY time DESC LIMIT $1 OFFSET $2

-- case: a page under a moving bound
-- pushed: page
SELECT time, device FROM meters WHERE time < now() - interval '1 day' ORDER BY time DESC FETCH FIRST 5 ROWS ONLY

-- case: a page of computed columns
-- pushed: page
SELECT time AS "Time", extract(epoch FROM time), voltage::bigint * 2, time::date FROM meters ORDER BY 1 DESC LIMIT 5

-- case: a page that ends among equal times
-- pushed: page
SELECT time, device FROM meters WHERE time >= '2023-06-01Z' ORDER BY time, device DESC LIMIT 11

-- case: rows with ties
SELECT time FROM meters WHERE time >= '2023-06-01Z' ORDER BY time FETCH FIRST 2 ROWS WITH TIES

-- case: any few rows
-- pushed: page +5
SELECT count(*) FROM (SELECT * FROM meters LIMIT 5) q

-- case: an offset past the end
-- answer: any
SELECT time FROM meters ORDER BY time LIMIT 5 OFFSET 100000

-- case: an offset alone
SELECT count(*) FROM (SELECT time FROM meters OFFSET 100) q

-- case: the limit counts rows after a filter that no source knows
SELECT count(*), bool_and(md5(device) LIKE '9%') FROM (SELECT device FROM meters WHERE md5(device) LIKE '9%' LIMIT 5) q

-- case: the limit counts over all groups
-- pushed: groups +8
SELECT device, count(*) FROM meters GROUP BY device ORDER BY device LIMIT 2 OFFSET 1

-- case: the limit cuts no group short
SELECT count(*), min(n) > 300 FROM (SELECT device, count(*) AS n FROM meters WHERE site = 'north' OR device = 'd3' GROUP BY device LIMIT 2 OFFSET 1) q

-- case: NULL leads a descending order
-- pushed: page
SELECT current FROM meters ORDER BY current DESC LIMIT 3

-- case: the greatest values
-- pushed: page
SELECT current, time FROM meters ORDER BY current DESC NULLS LAST, time LIMIT 20

-- case: the newest row for each row of a local table
-- pushed: page x2
SELECT o.owner, m.time, m.voltage FROM owners o, LATERAL (SELECT * FROM meters WHERE device = o.device ORDER BY time DESC LIMIT 1) m

-- case: a page after a key
-- pushed: page
SELECT time, device FROM meters WHERE (time, device) > ('2023-06-01 01:00Z', 'd1') ORDER BY time, device LIMIT 10

-- case: a page in the order of the epoch
-- pushed: page
SELECT extract(epoch FROM time) AS time, device FROM meters ORDER BY 1 DESC, device LIMIT 5
