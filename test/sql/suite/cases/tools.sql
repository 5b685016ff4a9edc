-- What BI tools send.

-- case: Grafana's panel
-- zones: UTC, Asia/Kathmandu
-- pushed: groups
SELECT floor(extract(epoch from time)/3600)*3600 AS "time", device AS metric, avg(current) FROM meters
WHERE time BETWEEN '2024-01-09T00:00:00Z' AND '2024-01-11T00:00:00.25Z' AND device IN ('d1','d2') GROUP BY 1, 2 ORDER BY 1, 2

-- case: Grafana's panel over all time
-- pushed: groups
SELECT floor(extract(epoch from "time")/300)*300 AS "time", max(voltage), count(*) FROM meters GROUP BY 1 ORDER BY 1

-- case: Grafana in TimescaleDB mode
-- zones: UTC, America/Los_Angeles
-- pushed: groups
SELECT time_bucket('300.000s', time) AS "time", avg(phase), min(current) FROM meters
WHERE time BETWEEN '2024-01-09T00:00:00Z' AND '2024-01-11T00:00:00.25Z' GROUP BY 1 ORDER BY 1

-- case: Grafana's epoch column
-- pushed: groups
SELECT floor((time/1000)/3600)*3600 AS time, avg(voltage) FROM ticks WHERE time >= 1704758400000 AND time <= 1704931200000 GROUP BY 1 ORDER BY 1

-- case: Grafana's variable
-- pushed: groups
SELECT DISTINCT device FROM meters

-- case: Grafana's variable with text and value
-- pushed: groups
SELECT DISTINCT device AS __text, device AS __value FROM meters WHERE site IN ('north') ORDER BY 1

-- case: Metabase by hour
-- zones: UTC, America/Los_Angeles
-- pushed: groups
SELECT DATE_TRUNC('hour', "meters"."time") AS "time", AVG("meters"."current") AS "avg" FROM "meters"
WHERE "meters"."time" >= DATE_TRUNC('month', (NOW() + INTERVAL '-600 month')) AND "meters"."time" < DATE_TRUNC('month', NOW())
GROUP BY DATE_TRUNC('hour', "meters"."time") ORDER BY DATE_TRUNC('hour', "meters"."time") ASC

-- case: Metabase by day
-- pushed: groups
SELECT CAST(time AS date) AS "time", COUNT(*) AS "count" FROM meters WHERE time::date BETWEEN '2024-01-09' AND '2024-03-10'
GROUP BY CAST(time AS date) ORDER BY CAST(time AS date) ASC

-- case: Metabase by Sunday weeks
-- pushed: groups x7
SELECT (DATE_TRUNC('week', (time + INTERVAL '1 day')) + INTERVAL '-1 day') AS "time", SUM(voltage) AS "sum" FROM meters
GROUP BY (DATE_TRUNC('week', (time + INTERVAL '1 day')) + INTERVAL '-1 day')
ORDER BY (DATE_TRUNC('week', (time + INTERVAL '1 day')) + INTERVAL '-1 day') ASC

-- case: Metabase by hour of day
-- pushed: groups x3
SELECT CAST(extract(hour from time) AS integer) AS "time", COUNT(*) FROM meters WHERE time >= date '2024-01-09' AND time < date '2024-01-12'
GROUP BY CAST(extract(hour from time) AS integer) ORDER BY CAST(extract(hour from time) AS integer) ASC

-- case: Metabase's value list
-- pushed: groups
SELECT "meters"."device" AS "device" FROM "meters" GROUP BY "meters"."device" ORDER BY "meters"."device" ASC LIMIT 1000

-- case: Metabase's question on a question
-- pushed: groups
SELECT CAST("source"."time" AS date) AS "time", count(distinct "source"."device") FILTER (WHERE true) AS "devices", "source"."device"
FROM (SELECT "meters"."time" AS "time", "meters"."device" AS "device" FROM "meters") AS "source"
GROUP BY CAST("source"."time" AS date), 3

-- case: Metabase's conditional count and share
-- pushed: groups
SELECT site, SUM(CASE WHEN voltage > 220 THEN 1 ELSE 0.0 END) AS high, SUM(CASE WHEN ok = TRUE THEN 1 ELSE 0.0 END) / COUNT(*) AS share
FROM meters GROUP BY site

-- case: Superset by five minutes
-- zones: UTC, America/Los_Angeles
-- pushed: groups
SELECT DATE_TRUNC('hour', time) + INTERVAL '5 minutes' * FLOOR(EXTRACT(MINUTE FROM time) / 5) AS time, AVG(current) AS "AVG(current)"
FROM meters
WHERE time >= TO_TIMESTAMP('2024-01-09 00:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US')
  AND time < TO_TIMESTAMP('2024-01-11 00:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US')
GROUP BY DATE_TRUNC('hour', time) + INTERVAL '5 minutes' * FLOOR(EXTRACT(MINUTE FROM time) / 5) ORDER BY 1 LIMIT 10000

-- case: Superset's series limit
-- pushed: groups +8
SELECT DATE_TRUNC('day', time) AS time, device AS device, max(voltage) AS "MAX(voltage)"
FROM meters JOIN (
  SELECT device AS device__, count(current) AS mme_inner__ FROM meters
  WHERE time >= TO_TIMESTAMP('2024-01-09 00:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US')
  GROUP BY device ORDER BY mme_inner__ DESC, 1 LIMIT 2) AS series_limit ON device = device__
WHERE time >= TO_TIMESTAMP('2024-01-09 00:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US')
GROUP BY DATE_TRUNC('day', time), device ORDER BY 1, 2 LIMIT 10000

-- case: Superset's virtual data set
-- pushed: groups
SELECT DATE_TRUNC('hour', time) AS time, sum(volts) FROM (SELECT time, voltage AS volts FROM meters WHERE ok) AS virtual_table
WHERE time >= TO_DATE('2024-03-09', 'YYYY-MM-DD') GROUP BY DATE_TRUNC('hour', time)

-- case: Superset's value search
-- pushed: groups +8
SELECT DISTINCT device AS column_values FROM meters WHERE device ILIKE '%D%' LIMIT 10000

-- case: Tableau by hour
-- zones: UTC, America/Los_Angeles
-- pushed: groups +2
SELECT DATE_TRUNC('HOUR', CAST("meters"."time" AS TIMESTAMP)) AS "thr:time:ok", SUM(1) AS "cnt", AVG(CAST("meters"."voltage" AS DOUBLE PRECISION))
FROM "meters" "meters" WHERE ("meters"."time" >= (TIMESTAMP '2024-01-09 00:00:00.000')) GROUP BY 1

-- case: Tableau by year
-- pushed: groups +20
SELECT CAST(TRUNC(EXTRACT(YEAR FROM "meters"."time")) AS INTEGER) AS "yr:time:ok", SUM("meters"."energy") FROM "meters" GROUP BY 1

-- case: Tableau's total
-- pushed: groups
SELECT SUM(1) AS "cnt", MIN("meters"."time"), MAX("meters"."time") FROM "meters" HAVING (COUNT(1) > 0)

-- case: Tableau's total of nothing
-- pushed: groups
-- answer: any
SELECT SUM(1) AS "cnt" FROM "meters" WHERE "time" < (TIMESTAMP '1900-01-01 00:00:00.000') HAVING (COUNT(1) > 0)

-- case: Tableau's value list
-- pushed: groups
SELECT CAST("meters"."device" AS TEXT) AS "device" FROM "meters" GROUP BY 1 ORDER BY 1 ASC NULLS FIRST

-- case: Power BI by year, six deep
-- pushed: groups +20
select "_"."y" as "c1", "_"."a0" from (
  select "rows"."y", sum(cast("rows"."voltage" as decimal)) as "a0" from (
    select "_"."voltage", extract(year from "_"."time") as "y" from (
      select "_"."time", "_"."voltage" from (
        select "$Table"."time" as "time", "$Table"."voltage" as "voltage", "$Table"."site" as "site" from "meters" "$Table"
      ) "_" where "_"."time" < timestamp '2024-01-11 00:00:00' and "_"."site" = 'north'
    ) "_"
  ) "rows" group by "y"
) "_" where not "_"."a0" is null limit 1000001

-- case: Power BI by a column
-- pushed: groups
select "rows"."device" as "device", sum(cast("rows"."voltage" as decimal)) as "a0", count(1) as "a1" from (
  select "_"."device", "_"."voltage" from "meters" "_" where "_"."time" < timestamp '2024-01-11 00:00:00'
) "rows" group by "device" limit 1000001

-- case: Power BI's slicer
-- pushed: groups
select "_"."device" from (select "rows"."device" as "device" from (select "device" from "meters" "$Table") "rows" group by "device") "_"
order by "_"."device" limit 1001

-- case: Power BI's distinct count
-- pushed: groups +8
select count(distinct("rows"."device")) + max(case when "rows"."device" is null then 1 else 0 end) as "a0" from "meters" "rows"

-- case: Power BI's time bounds
-- pushed: groups
select max("rows"."time") as "a0", min("rows"."time") as "a1" from (select "time" from "meters" "$Table") "rows"

-- case: a look at the newest rows
-- pushed: page
SELECT * FROM meters ORDER BY time DESC LIMIT 100

-- case: the latest row of each device
-- pushed: groups
SELECT DISTINCT ON (device) * FROM meters ORDER BY device, time DESC

-- case: GROUP BY time means the column, not the alias
-- needs: groupByTime
-- pushed: groups
SELECT date_trunc('day', time) AS time, count(*) FROM meters WHERE time < '2023-07-01' GROUP BY time
