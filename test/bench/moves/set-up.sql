-- 20 devices with 1,000 rows each, and the local tables that `queries.sql` uses.
CREATE FOREIGN TABLE m (time timestamptz, site text OPTIONS (category 'tag'), device text OPTIONS (category 'tag'),
  power float8, current real, voltage int, energy bigint, state text) SERVER tsfile OPTIONS (path 'moves');
SELECT setseed(0.5);
INSERT INTO m SELECT timestamptz '2024-01-01Z' + n * interval '1 min', 's' || k % 4, 'd' || k, random() * 100, random() * 10,
  220 + random() * 20, n * 20 + k, 'ok' FROM generate_series(0, 19) k, generate_series(0, 999) n;
CREATE FOREIGN TABLE m2 () SERVER tsfile OPTIONS (path 'moves');
CREATE TABLE devs AS SELECT 'd' || k AS device, 'o' || k % 3 AS owner FROM generate_series(0, 21) k;
CREATE VIEW mv AS SELECT *, time::date AS day, power / 1000 AS kw FROM m;
CREATE FUNCTION public.label(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN upper($1); END';
CREATE TABLE roll AS SELECT date '2024-01-01' AS day, 0::float8 AS v;
ANALYZE devs;
