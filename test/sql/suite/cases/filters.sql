-- Conditions: the source returns just the rows that pass.

-- case: every row
SELECT * FROM meters

-- case: every row, with raw times
SELECT * FROM ticks

-- case: a bound from now()
-- pushed: rows
SELECT time, device FROM meters WHERE time < now() - interval '30 years' OR time > now() - (now() - '2024-04-06 16:02Z')

-- case: a bound from current_date
-- zones: UTC, Asia/Kathmandu
-- pushed: rows
SELECT time FROM meters WHERE time >= current_date - (current_date - date '2024-04-06')

-- case: bounds from parameters
-- zones: UTC, America/Los_Angeles
-- parameters: ["2024-01-09 00:00", "2024-01-09"]
-- pushed: rows
SELECT time, voltage FROM meters WHERE time >= $1 AND time < $2::date + interval '2 hours'

-- case: a date and a timestamp
-- zones: UTC, Asia/Kathmandu
-- pushed: rows
SELECT time FROM meters WHERE time >= date '2024-01-09' AND time <= timestamp '2024-01-09 03:00'

-- case: to_timestamp of seconds
-- pushed: rows
SELECT time FROM meters WHERE time BETWEEN to_timestamp(1704758400) AND to_timestamp(1704762000.25)

-- case: a cast of the column to date
-- zones: UTC, America/Los_Angeles, Australia/Lord_Howe
-- pushed: rows
SELECT time FROM meters WHERE time::date = '2024-03-10' OR CAST(time AS date) IN ('2023-11-05', '2024-04-07')

-- case: a cast of the column to timestamp, in the hour that comes twice
-- zones: America/Los_Angeles
-- pushed: rows
SELECT time FROM meters WHERE time::timestamp BETWEEN '2023-11-05 01:20' AND '2023-11-05 01:40'

-- case: the column in another zone
-- pushed: rows
SELECT time FROM meters WHERE (time AT TIME ZONE 'Asia/Kathmandu')::date = date '2024-01-01'

-- case: a truncated column
-- zones: UTC, Asia/Kolkata
-- pushed: rows
SELECT time FROM meters WHERE date_trunc('month', time) = '2023-11-01'

-- case: a column cut to the hour
-- zones: UTC, Asia/Kolkata
-- pushed: rows x3
SELECT time FROM meters WHERE date_trunc('hour', time) = '2024-01-09 05:00'

-- case: a year and an epoch
-- pushed: rows
SELECT time FROM meters WHERE extract(year FROM time) = 2023 AND extract(epoch FROM time) < 1685579000

-- case: a bound between two milliseconds
-- pushed: rows
SELECT time FROM meters WHERE time > '2024-01-09 00:09:59.9991Z' AND time <= '2024-01-09 00:10:00.0019Z'

-- case: infinite bounds
-- pushed: rows
SELECT time FROM meters WHERE time > '-infinity' AND time < 'infinity' AND device = 'd1'

-- case: the six comparisons
-- needs: floatComparison
-- pushed: rows
SELECT time FROM meters WHERE voltage >= 217 AND voltage <= 223 AND voltage <> 220 AND current > 5 AND current < 25 AND site = 'north'

-- case: NOT keeps NULL out
-- pushed: rows
SELECT time, voltage FROM meters WHERE NOT (voltage = 220)

-- case: IS NULL
-- pushed: rows
SELECT time, device FROM meters WHERE current IS NULL AND voltage IS NOT NULL

-- case: a NULL tag
-- pushed: rows
-- answer: any
SELECT time, device FROM meters WHERE site IS NULL

-- case: an empty tag is not NULL
-- pushed: rows
-- answer: any
SELECT time, device FROM meters WHERE site = ''

-- case: a real is not equal to a decimal literal
-- needs: floatComparison
-- pushed: rows
-- answer: any
SELECT time FROM meters WHERE current = 20.1

-- case: a real is equal to a real literal
-- needs: floatComparison
-- pushed: rows
SELECT time FROM meters WHERE current = 20.1::real

-- case: an integer in a list of fractions
-- pushed: rows
-- answer: any
SELECT time FROM meters WHERE voltage IN (220.4)

-- case: the literal on the left
-- needs: floatComparison
-- pushed: rows
SELECT time FROM meters WHERE 0.25 <= phase

-- case: NaN is the greatest float
-- needs: floatComparison
-- pushed: rows
SELECT time, current FROM meters WHERE current > 29.5

-- case: -0 equals 0
-- needs: floatComparison
-- pushed: rows
SELECT time, phase FROM meters WHERE phase = 0

-- case: integers past 2^53
-- needs: bigIntegerComparison
-- pushed: rows
-- answer: any
SELECT time, energy FROM meters WHERE energy > 9007199254740992 OR energy < -9223372036854775807

-- case: IN and NOT IN
-- pushed: rows
SELECT time FROM meters WHERE device IN ('d1', 'd3', NULL) AND voltage NOT IN (220, 221)

-- case: NOT IN with a NULL
-- pushed: rows
-- answer: any
SELECT time FROM meters WHERE voltage NOT IN (220, NULL)

-- case: ANY of a parameter
-- parameters: [["d1", "it's", "北门泵"], [215, 225]]
-- pushed: rows
SELECT time, device FROM meters WHERE device = ANY($1) AND voltage = ANY($2)

-- case: an optional parameter
-- parameters: [null, "d2"]
-- pushed: rows
SELECT time FROM meters WHERE ($1::text IS NULL OR site = $1) AND ($2::text IS NULL OR device = $2)

-- case: booleans
-- pushed: rows
SELECT time FROM meters WHERE (NOT ok OR ok IS NULL) AND true AND (false OR device = 'd1')

-- case: OR across a tag, a field and the time
-- pushed: rows
SELECT time FROM meters WHERE device = 'd2' OR voltage = 215 OR time < '2023-07-01'

-- case: odd text as values
-- pushed: rows
SELECT time, note FROM meters WHERE note IN ('it''s', 'a\nb', '50\%', '北门泵', 'low ')

-- case: odd text as tags
-- pushed: rows
SELECT time, site, device FROM meters WHERE device IN ('it''s', 'a\nb', '50\%', '北门泵', 'd1')

-- case: odd text as patterns on a field
-- needs: fieldPattern
-- pushed: rows
SELECT time, note FROM meters WHERE note LIKE 'it''_' OR note LIKE 'a\\n%' OR note LIKE '50\%' OR note LIKE '北_泵'

-- case: odd text as patterns on a tag
-- pushed: rows
SELECT time, device FROM meters WHERE device LIKE '%''%' OR device LIKE '50\\\%' OR device LIKE '__泵' OR device LIKE 'd_'

-- case: LIKE with another escape
-- needs: fieldPattern
-- pushed: rows
SELECT time, note FROM meters WHERE note LIKE 'a!_b' ESCAPE '!'

-- case: starts_with and ends_with
-- needs: fieldPattern
-- pushed: rows
SELECT time FROM meters WHERE starts_with(device, 'd') AND NOT ends_with(note, '%')

-- case: text orders by its bytes
-- pushed: rows
SELECT time, note FROM meters WHERE note > 'ｚ'

-- case: the keys of a join to a small table
-- pushed: rows
SELECT o.owner, m.time, m.voltage FROM meters m JOIN owners o ON o.device = m.device WHERE o.owner = 'ann'

-- case: the keys of a subquery
-- pushed: rows
SELECT time FROM meters WHERE device IN (SELECT device FROM owners WHERE rate = 3)

-- case: a bound from the table itself
-- pushed: page +1
SELECT time, device FROM meters WHERE time > (SELECT max(time) FROM meters) - interval '20 minutes'

-- case: a view's own bound
-- zones: UTC, America/Los_Angeles
-- pushed: rows
SELECT time FROM since_march WHERE device = 'd1'

-- case: a probe with a false condition
-- pushed: nothing
-- answer: any
SELECT TRUE FROM meters WHERE 1<>1 LIMIT 0

-- case: a probe over a subquery
-- pushed: nothing
-- answer: any
SELECT * FROM (SELECT * FROM meters) q WHERE 1=0

-- case: a probe with LIMIT 0
-- pushed: nothing
-- answer: any
SELECT * FROM meters LIMIT 0

-- case: the keys of a join by USING, and by a comma
-- pushed: rows x2
SELECT m.time FROM meters m JOIN owners USING (device) WHERE rate = 3 UNION ALL SELECT m.time FROM meters m, owners o WHERE o.device = m.device AND rate = 3

-- case: the keys of an outer join
-- pushed: rows
SELECT o.owner, m.time FROM owners o LEFT JOIN meters m ON m.device = o.device

-- case: the keys of EXISTS
-- pushed: rows
SELECT time FROM meters m WHERE EXISTS (SELECT 1 FROM owners o WHERE o.device = m.device AND rate = 3)

-- case: NOT IN a subquery that has a NULL
-- pushed: rows
-- answer: any
SELECT time FROM meters WHERE device NOT IN (SELECT device FROM owners)

-- case: an epoch in milliseconds
-- pushed: rows +8
SELECT time FROM meters WHERE extract(epoch FROM time) * 1000 BETWEEN 1704758400000 AND 1704762000000

-- case: a raw time as seconds, and as an instant
-- pushed: rows +8
SELECT time FROM ticks WHERE time / 1000 >= 1704758400 AND to_timestamp(time / 1000.0) < '2024-01-09 03:00'

-- case: an age
-- pushed: rows +8
SELECT time FROM meters WHERE timestamptz '2024-04-06 17:00Z' - time < interval '1 hour'

-- case: the latest row of each device, by a correlated subquery
SELECT device, time, voltage FROM meters m WHERE time = (SELECT max(time) FROM meters x WHERE x.device = m.device)
