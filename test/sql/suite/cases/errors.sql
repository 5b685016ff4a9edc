-- Errors have the code, message and position that they have on a heap table.

-- case: an unknown column
-- answer: error
SELECT date_trunc('hour', time), avg(curent) FROM meters WHERE time > now() - interval '1 day' GROUP BY 1

-- case: a column that is not grouped
-- answer: error
SELECT time::date, time, count(*) FROM meters GROUP BY 1

-- case: a bad literal
-- answer: error
SELECT '北门', time::date, count(*) FROM meters WHERE time > 'yesterday-ish' GROUP BY 2

-- case: a bad parameter
-- parameters: ["soon"]
-- answer: error
SELECT time::date, count(*) FROM meters WHERE time > $1 GROUP BY 1

-- case: an unknown unit
-- answer: error
SELECT date_trunc('fortnight', time), count(*) FROM meters GROUP BY 1

-- case: an unknown zone
-- answer: error
SELECT (time AT TIME ZONE 'Mars/Olympus')::date, count(*) FROM meters GROUP BY 1

-- case: a width of zero
-- answer: error
SELECT floor(extract(epoch FROM time) / 0), count(*) FROM meters GROUP BY 1

-- case: a bucket of no width
-- answer: error
SELECT time_bucket('0 s', time), count(*) FROM meters GROUP BY 1

-- case: a bin of months
-- answer: error
SELECT date_bin('1 month', time, '2024-01-01'), count(*) FROM meters GROUP BY 1

-- case: a division by zero in a condition
-- answer: error
SELECT count(*) FROM meters WHERE 100 / (voltage - voltage) > 0

-- case: a division by zero over aggregates
-- answer: error
SELECT site, 1 / (count(*) - count(time)) FROM meters GROUP BY 1

-- case: a pattern that ends in its escape
-- answer: error
SELECT time FROM meters WHERE device LIKE 'd\'

-- case: a negative limit
-- answer: error
SELECT time FROM meters ORDER BY time LIMIT -1

-- case: a cast that a guard keeps from running
-- parameters: [""]
SELECT count(*) FROM meters WHERE $1 = '' OR time > $1::timestamptz

-- case: calls that lack their arguments
-- answer: error
SELECT date_trunc('day'), floor(), count(*) FROM meters WHERE starts_with(device) GROUP BY 1, 2

-- case: a subquery without columns
-- answer: error
SELECT time FROM meters m WHERE time = (SELECT FROM meters x WHERE x.device = m.device)
