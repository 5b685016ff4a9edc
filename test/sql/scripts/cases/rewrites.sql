-- name: a cast that an inlined function needs is shipped
CREATE FUNCTION ratio(a numeric, b numeric) RETURNS numeric LANGUAGE sql RETURN a / b;
CREATE FUNCTION square(a bigint) RETURNS bigint LANGUAGE sql RETURN a * a * 100000000;
CREATE FUNCTION halved(a float8) RETURNS integer LANGUAGE sql RETURN a / 2;
CREATE FUNCTION padded(a bpchar) RETURNS boolean LANGUAGE sql RETURN a = 'a  ';
SELECT device, ratio(count(i), count(*)), ratio(sum(l), 7) FROM t GROUP BY 1;
SELECT count(*) FROM t WHERE square(i) > 0 AND ratio(i, l) > 0;
SELECT count(*) FROM t WHERE d < 1000 AND CASE WHEN d < 1000 THEN halved(d) END = 3;
SELECT count(*) FROM t WHERE padded(device);

-- name: a cast is shipped from the body of a function and from a view
CREATE FUNCTION positive() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN RETURN (SELECT count(*) FROM t WHERE coalesce(NULL::float8, i) / l > 0); END $$;
SELECT positive();
CREATE VIEW folded AS SELECT CASE WHEN true THEN i ELSE d END AS x, l FROM t;
SELECT count(*) FROM folded WHERE x / l > 0;

-- name: a domain keeps its type and its precision
CREATE DOMAIN tenths AS numeric(10,0);
CREATE DOMAIN initial AS varchar(1);
SELECT count(*) FROM t WHERE r::tenths = 2;
SELECT count(*) FROM t WHERE site::initial = 'n';
SELECT sum(i::tenths / 3) FROM t;

-- name: UTC and GMT follow a POSIX zone of that name
SET TIME ZONE 'UTC+3:30';
SELECT date_trunc('day', time), count(*) FROM t GROUP BY 1;
SELECT date_trunc('day', time AT TIME ZONE 'UTC'), count(*) FROM t GROUP BY 1;
SELECT date_trunc('day', time, 'utc'), count(*) FROM t GROUP BY 1;
SELECT count(*) FROM t WHERE (time AT TIME ZONE 'UTC')::date = '2024-03-31';
SELECT count(*) FROM t WHERE ceil(extract(epoch FROM time)) > 1711900000;
SET TIME ZONE 'GMT-5UTC,M3.5.0,M10.5.0';
SELECT time::date, (time AT TIME ZONE 'GMT')::date, count(*) FROM t GROUP BY 1, 2;

-- name: grouping sets keep their keys over a subquery
SELECT label, site, count(*) FROM (SELECT 1 + 1 AS label, site FROM t) s GROUP BY CUBE (label, site);
SELECT x, y, grouping(x, y), count(*) FROM (SELECT site AS x, site::text AS y FROM t) s GROUP BY GROUPING SETS (x, y);
SELECT upper(x), count(*) FROM (SELECT site AS x, upper(site) AS y FROM t) s GROUP BY ROLLUP (x, y);
SELECT y, m, count(*) FROM (SELECT extract(year FROM time) AS y, extract(month FROM time) AS m FROM t) s GROUP BY ROLLUP (y, m);

-- name: an aggregate stays at its own level
SELECT (SELECT sum(c) FROM (SELECT dim.factor * 1 AS c, time FROM t) s WHERE time::date = '2024-03-31') FROM dim;

-- name: a prepared statement follows the catalog
PREPARE p (int) AS SELECT t.device, sum(factor)::text FROM t JOIN dim USING (device) WHERE i > $1 GROUP BY 1;
EXECUTE p (0);
ALTER TABLE dim ALTER factor TYPE numeric;
UPDATE dim SET factor = 0.004;
EXECUTE p (0);
DEALLOCATE p;
EXECUTE p (0);
PREPARE p AS SELECT DISTINCT ON (device) * FROM sink ORDER BY device, time DESC; EXECUTE p;
ALTER TABLE sink ADD COLUMN extra integer;
EXECUTE p;

-- name: a prepared literal keeps the zone in which it was read
PREPARE p AS SELECT time::date, count(*) FROM t WHERE time > '2024-03-31' GROUP BY 1;
SET TIME ZONE 'Asia/Tokyo';
EXECUTE p;

-- name: a function changes the path within a message
CREATE SCHEMA other;
CREATE TABLE other.t AS SELECT timestamptz '2024-01-01Z' AS time, 0.4 AS i;
CREATE FUNCTION public.move() RETURNS text LANGUAGE sql RETURN set_config('search_path', 'other', true);
SELECT move(); SELECT time::date, sum(i)::text FROM t GROUP BY 1;

-- name: a CTE that is read twice runs once
CREATE VIEW sample AS SELECT * FROM t WHERE random() < 0.5;
WITH c AS (SELECT * FROM sample) SELECT (SELECT count(*) FROM c WHERE time::date > '2020-01-01') = (SELECT count(*) FROM c WHERE time::date > '2020-01-01');
WITH c AS (SELECT time, l / i AS ratio FROM t WHERE nullif(i, 0) IS NOT NULL) SELECT (SELECT count(*) FROM c WHERE ratio > 3 AND time::date > '2020-01-01'), count(*) FROM c;

-- name: guards hold
CREATE TEMP TABLE setting AS SELECT * FROM (VALUES ('Number', '1'), ('Text', 'abc')) v (kind, value);
SELECT count(*) FROM t WHERE (SELECT max(value) FROM setting) = 'abc' OR i > (SELECT max(value) FROM setting)::integer;
SELECT count(*) FROM t WHERE (SELECT max(site) FROM t) = 'south' OR time > (SELECT max(site) FROM t)::timestamptz;
WITH s AS (SELECT kind, value::integer AS k FROM setting) SELECT count(*) FROM t JOIN s ON t.i = s.k WHERE lower(s.kind) = 'number';

-- name: type modifiers and padding survive
CREATE VIEW v AS SELECT time::timestamptz(3), device, s::varchar(4) AS s, s::char(3) AS c, i::numeric(10,2) AS n FROM t WHERE device = 'a';
SELECT DISTINCT ON (device) * FROM v ORDER BY device, time DESC;
SELECT DISTINCT ON (device) time, s, n FROM (TABLE v UNION ALL TABLE v) u ORDER BY device, time DESC;

-- name: calls in attribute notation
SELECT (l).max FROM t GROUP BY time::date, l;
SELECT n FROM (SELECT t.count AS n FROM t) s WHERE n > extract(year FROM now()) - 3000;

-- name: bounds beyond the range of timestamps
SELECT count(*) FROM t WHERE time >= date '5874897-01-01';
SELECT count(*) FROM t WHERE time < ANY (ARRAY[date '5874897-01-01']);
SELECT count(*) FROM t WHERE date_trunc('hour', time) < date '5874897-01-01';
SELECT count(*) FROM t WHERE time::date < date '5874897-01-01';
SET TIME ZONE 'America/Los_Angeles';
SELECT count(*) FROM t WHERE time < timestamp '294276-12-31 23:59';

-- name: a column's grant is checked wherever the column is named
CREATE ROLE narrow;
GRANT narrow TO CURRENT_USER WITH SET TRUE;
GRANT USAGE ON SCHEMA {S} TO narrow;
GRANT SELECT (time, device) ON t TO narrow;
GRANT SELECT (device) ON dim TO narrow;
SET ROLE narrow;
SELECT count(*) FROM (SELECT time FROM t ORDER BY l) x;
SELECT count(*) FROM t WHERE EXISTS (SELECT owner FROM dim WHERE dim.device = t.device);
SELECT time::date, count(*) FROM t GROUP BY 1;

-- name: a view shows its author's query
CREATE VIEW daily (day, mean) AS SELECT time::date, avg(i) FROM t WHERE time > now() - interval '90 years' GROUP BY 1;
CREATE MATERIALIZED VIEW kept AS SELECT time::date, avg(i) FROM t GROUP BY 1; COMMENT ON MATERIALIZED VIEW kept IS 'x';
SELECT pg_get_viewdef('daily'), pg_get_viewdef('kept'::regclass, true);
ALTER TABLE t RENAME TO renamed;
SELECT definition FROM pg_views WHERE viewname = 'daily';
SELECT view_definition FROM information_schema.views WHERE table_name = 'daily';
CREATE OR REPLACE VIEW daily (day, mean) AS SELECT current_date, 1.5;
SELECT pg_get_viewdef('daily');
DROP MATERIALIZED VIEW kept;
SELECT count(*) FROM pg_class WHERE relname LIKE 'tsgate_original%';

-- name: a zone abbreviation is read in the session's zone
SET TIME ZONE 'Asia/Shanghai'; SELECT count(*) FROM t WHERE (time AT TIME ZONE ('CST' || left(device, 0)))::date = '2024-03-31';

-- name: a sum of doubles that overflows is an error, and one with an infinite term is not
INSERT INTO sink VALUES ('2024-01-01Z', 'x', -1e308), ('2024-01-02Z', 'x', -1e308), ('2024-01-01Z', 'y', 'Infinity');
SELECT device, sum(v) FROM sink GROUP BY 1;
SELECT avg(v) FROM sink WHERE device = 'x';
SELECT device, sum(v) FROM sink WHERE device <> 'x' GROUP BY 1;
SELECT sum(v * 0.001) FROM sink WHERE device = 'x';
