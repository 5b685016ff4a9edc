-- The routines behind ASOF joins and gap filling (see server/series). Stored views call all of them except
-- series_names, so their signatures must never change. An argument named `model` is always passed as NULL: only its
-- type matters, which selects the overload or the result's type.

-- Looks up a statement's tables and functions for the rewrite of ASOF joins and gap filling, and describes them in
-- JSON. `relations` maps the caller's keys to quoted table names, and `path` is the client's search path.
CREATE OR REPLACE FUNCTION tsgate.series_names(relations json, routines json, path name[]) RETURNS json
LANGUAGE sql STABLE
RETURN json_build_object(
  'relations', (
    SELECT coalesce(json_object_agg(key, tsgate.describe_relation(id, tsgate.source_access(id) = 'repeatable')), '{}')
    FROM json_each_text(relations), to_regclass(value) AS id WHERE id IS NOT NULL),
  'routines', (
    SELECT coalesce(json_object_agg(proname, routine), '{}') FROM (
      SELECT proname, json_build_object(
        'shadowed', bool_or(nspname = ANY (path) AND nspname NOT IN ('pg_catalog', 'tsgate')),
        'volatile', bool_or(provolatile = 'v'),
        'aggregate', coalesce(bool_or(prokind = 'a') FILTER (WHERE nspname = ANY (path)), bool_or(prokind = 'a')),
        'returnsSet', bool_or(proretset)) AS routine
      FROM pg_proc JOIN pg_namespace ON pg_namespace.oid = pronamespace
      WHERE proname = ANY (ARRAY(SELECT json_array_elements_text(routines)::name))
      GROUP BY proname) AS named));

-- This is generate_series, declared to return 2 rows. With generate_series itself the planner would expect 1,000 rows,
-- and would then sort the large side of an ASOF join rather than hash the small one.
CREATE OR REPLACE FUNCTION tsgate.few_integers(low integer, high integer) RETURNS SETOF integer
LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE ROWS 2 AS 'generate_series_int4';

CREATE OR REPLACE FUNCTION tsgate.as_type(model anyelement, value anycompatible) RETURNS anyelement
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
  RETURN value;
END $$;

-- Reads one field of a record that was converted to JSON, since the fields of an anonymous record cannot be named.
CREATE OR REPLACE FUNCTION tsgate.record_field(fields json, place integer, model anyelement) RETURNS anyelement
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN (SELECT value FROM json_each_text(fields) WITH ORDINALITY WHERE ordinality = place);
END $$;

-- The transition function of last_known, which keeps the latest value that is not NULL. It is strict, so it is not
-- called for NULLs.
CREATE OR REPLACE FUNCTION tsgate.second_of(earlier anyelement, later anyelement) RETURNS anyelement
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS 'SELECT later';

CREATE OR REPLACE AGGREGATE tsgate.last_known(anyelement) (SFUNC = tsgate.second_of, STYPE = anyelement);

-- The overloads of `ticks` convert a time to a number: seconds since 1970, or a bigint time's own value. Those of
-- `just_after` return the smallest later value of the time's type.
CREATE OR REPLACE FUNCTION tsgate.ticks(value timestamptz) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN extract(epoch FROM value - timestamptz 'epoch');
CREATE OR REPLACE FUNCTION tsgate.ticks(value timestamp) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN extract(epoch FROM value);
CREATE OR REPLACE FUNCTION tsgate.ticks(value date) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN extract(epoch FROM value);
CREATE OR REPLACE FUNCTION tsgate.ticks(value bigint) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN value::numeric;

CREATE OR REPLACE FUNCTION tsgate.just_after(value timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE RETURN value + interval '1 microsecond';
CREATE OR REPLACE FUNCTION tsgate.just_after(value timestamp) RETURNS timestamp
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN value + interval '1 microsecond';
CREATE OR REPLACE FUNCTION tsgate.just_after(value date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN value + 1;

-- Raises an error if the arguments of time_bucket_gapfill are unusable, such as a width of 0 or a range of over 10
-- million buckets. All three are in seconds, or in the column's own unit for a bigint time.
CREATE OR REPLACE FUNCTION tsgate.check_gapfill(width numeric, start numeric, finish numeric) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF num_nulls(width, start, finish) > 0 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'the width, start and finish of time_bucket_gapfill cannot be NULL';
  ELSIF width <= 0 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'the width of time_bucket_gapfill must be greater than 0';
  ELSIF (finish - start) / width > 10000000 THEN
    RAISE program_limit_exceeded USING MESSAGE = 'time_bucket_gapfill cannot fill more than 10 million buckets',
      HINT = 'Use wider buckets, or a shorter range.';
  END IF;
END $$;

-- The overloads of gapfill_buckets list, in order, the buckets from that of `start` to the last that begins before `finish`.
CREATE OR REPLACE FUNCTION tsgate.gapfill_buckets(model timestamp, width interval, start timestamp, finish timestamp)
RETURNS timestamp[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM tsgate.check_gapfill(extract(epoch FROM width), tsgate.ticks(start), tsgate.ticks(finish));
  RETURN ARRAY(SELECT bucket FROM generate_series(time_bucket(width, start), finish, width) AS bucket WHERE bucket < finish);
END $$;

CREATE OR REPLACE FUNCTION tsgate.gapfill_buckets(model date, width interval, start date, finish date)
RETURNS date[] LANGUAGE sql STABLE
RETURN tsgate.gapfill_buckets(NULL::timestamp, tsgate.whole_days(width), start::timestamp, finish::timestamp)::date[];

CREATE OR REPLACE FUNCTION tsgate.gapfill_buckets(model timestamptz, width interval, start timestamptz, finish timestamptz)
RETURNS timestamptz[] LANGUAGE sql STABLE SET TimeZone = 'Etc/UTC'
RETURN tsgate.gapfill_buckets(NULL::timestamp, width, start::timestamp, finish::timestamp)::timestamptz[];

-- This overload counts buckets in a time zone's local time. Near a clock change, a bucket's local start may stand for
-- no instant or for two. So time_bucket itself is asked for the buckets at and just before that start, under both UTC
-- offsets.
CREATE OR REPLACE FUNCTION tsgate.gapfill_buckets(
  model timestamptz, width interval, start timestamptz, finish timestamptz, zone text)
RETURNS timestamptz[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET TimeZone = 'Etc/UTC' AS $$
DECLARE
  earliest timestamptz;
  reach constant interval := '25 hours';
  margin interval;
BEGIN
  PERFORM tsgate.check_gapfill(extract(epoch FROM width), extract(epoch FROM start), extract(epoch FROM finish));
  earliest := time_bucket(width, start, zone);
  -- If the clocks go back near either end of the range, the range holds local times that lie outside those of its two
  -- ends. The margin widens the search by that much.
  margin := greatest(tsgate.utc_offset(start - reach, zone) - tsgate.utc_offset(start + reach, zone),
    tsgate.utc_offset(finish - reach, zone) - tsgate.utc_offset(finish + reach, zone), interval '0');
  RETURN ARRAY(
    SELECT DISTINCT bucket
    FROM generate_series(time_bucket(width, (start AT TIME ZONE zone) - margin), (finish AT TIME ZONE zone) + margin + width, width) AS wall,
      LATERAL (SELECT wall::timestamptz - tsgate.utc_offset(wall::timestamptz - reach, zone) AS early,
        wall::timestamptz - tsgate.utc_offset(wall::timestamptz + reach, zone) AS late) AS instants,
      unnest(CASE WHEN early = late THEN ARRAY[early] ELSE ARRAY(
        SELECT time_bucket(width, instant - shift, zone)
        FROM unnest(ARRAY[early, late]) AS instant, unnest('{0, 1 microsecond}'::interval[]) AS shift) END) AS bucket
    WHERE bucket >= earliest AND bucket < finish ORDER BY 1);
END $$;

DO $$
DECLARE
  type text;
BEGIN
  FOREACH type IN ARRAY ARRAY['smallint', 'integer', 'bigint'] LOOP
    EXECUTE format($f$
      CREATE OR REPLACE FUNCTION tsgate.just_after(value %1$s) RETURNS %1$s
      LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (value + 1)::%1$s;
      CREATE OR REPLACE FUNCTION tsgate.gapfill_buckets(model %1$s, width %1$s, start %1$s, finish %1$s)
      RETURNS %1$s[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $body$
      BEGIN
        PERFORM tsgate.check_gapfill(width, start, finish);
        RETURN ARRAY(SELECT generate_series(time_bucket(width, start)::bigint, finish::bigint - 1, width)::%1$s);
      END $body$;
      CREATE OR REPLACE FUNCTION tsgate.interpolated(y0 %1$s, y1 %1$s, x0 numeric, x numeric, x1 numeric) RETURNS %1$s
      LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN ((y0 * (x1 - x) + y1 * (x - x0)) / nullif(x1 - x0, 0))::%1$s;
    $f$, type);
  END LOOP;
  FOREACH type IN ARRAY ARRAY['real', 'double precision'] LOOP
    EXECUTE format($f$
      CREATE OR REPLACE FUNCTION tsgate.interpolated(y0 %1$s, y1 %1$s, x0 numeric, x numeric, x1 numeric) RETURNS %1$s
      LANGUAGE sql IMMUTABLE PARALLEL SAFE
      RETURN CASE WHEN y0 = y1 THEN y0 ELSE ((y0 * (x1 - x) + y1 * (x - x0)) / nullif(x1 - x0, 0))::%1$s END;
    $f$, type);
  END LOOP;
END $$;
