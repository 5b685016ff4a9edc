-- The time-series functions. They live in pg_catalog, so that every search path finds them.
--
-- time_bucket's forms for times are not STRICT, which would keep PostgreSQL from inlining them. With a constant width
-- each folds to one call of date_bin, which the gateway hands to the source.

CREATE OR REPLACE FUNCTION tsgate.is_fixed_width(width interval) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN width > interval '0' AND extract(year FROM width) = 0 AND extract(month FROM width) = 0;

CREATE OR REPLACE FUNCTION tsgate.integer_bucket(width bigint, ts bigint, shift bigint) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
  IF width OPERATOR(pg_catalog.<=) 0 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'period must be greater than 0';
  END IF;
  RETURN ts OPERATOR(pg_catalog.-) pg_catalog.mod(
    pg_catalog.mod(ts::numeric OPERATOR(pg_catalog.-) shift, width) OPERATOR(pg_catalog.+) width, width);
END $$;

-- Implements time_bucket for widths in months. Buckets start on the first of a month, whatever the origin's day. A
-- width that is not positive, or that mixes months with days or time, raises an error.
CREATE OR REPLACE FUNCTION tsgate.month_bucket(width interval, ts timestamp, origin timestamp) RETURNS timestamp
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  months bigint := extract(year FROM width) * 12 + extract(month FROM width);
  span interval;
BEGIN
  IF months <> 0 AND width <> make_interval(months => months::integer) THEN
    RAISE feature_not_supported USING MESSAGE = 'month intervals cannot have day or time component';
  END IF;
  IF NOT isfinite(ts) THEN
    RETURN ts;
  END IF;
  origin := date_trunc('month', origin);
  span := age(date_trunc('month', ts), origin);
  RETURN origin + make_interval(months =>
    tsgate.integer_bucket(months, (extract(year FROM span) * 12 + extract(month FROM span))::bigint, 0)::integer);
END $$;

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamp, origin timestamp)
RETURNS timestamp LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN tsgate.is_fixed_width(bucket_width) THEN date_bin(bucket_width, ts, origin)
  ELSE tsgate.month_bucket(bucket_width, ts, origin) END;

-- Without a time zone argument, time_bucket computes the buckets of a timestamptz in UTC. The zone is spelled Etc/UTC
-- because PostgreSQL takes the name UTC for the session's own zone when that is set to something like UTC-8.
CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamptz, origin timestamptz)
RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN tsgate.is_fixed_width(bucket_width) THEN date_bin(bucket_width, ts, origin)
  ELSE tsgate.month_bucket(bucket_width, ts AT TIME ZONE 'Etc/UTC', origin AT TIME ZONE 'Etc/UTC') AT TIME ZONE 'Etc/UTC' END;

-- The default origin is a Monday, so that weeks agree with date_trunc.
CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamp)
RETURNS timestamp LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(bucket_width, ts, timestamp '2000-01-03');

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamptz)
RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(bucket_width, ts, timestamptz '2000-01-03 00:00+00');

-- Implements an offset. Its months move the origin, because subtracting a month from a time and adding it again may give
-- another day: 31 March comes back as 29 March.
CREATE OR REPLACE FUNCTION tsgate.shifted_bucket(width interval, ts timestamp, origin timestamp, shift interval)
RETURNS timestamp LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(width, ts - (shift - date_trunc('month', shift)), origin + date_trunc('month', shift))
  + (shift - date_trunc('month', shift));

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamp, "offset" interval)
RETURNS timestamp LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN tsgate.shifted_bucket(bucket_width, ts, timestamp '2000-01-03', "offset");

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts timestamptz, "offset" interval)
RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(bucket_width, ts AT TIME ZONE 'Etc/UTC', "offset") AT TIME ZONE 'Etc/UTC';

CREATE OR REPLACE FUNCTION tsgate.utc_offset(instant timestamptz, zone text) RETURNS interval
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (instant AT TIME ZONE zone) - (instant AT TIME ZONE 'Etc/UTC');

-- Returns the instant, after `low` and no later than `high`, at which a zone's clocks were changed, by bisection.
CREATE OR REPLACE FUNCTION tsgate.clock_change(low timestamptz, high timestamptz, zone text) RETURNS timestamptz
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  before bigint := floor(extract(epoch FROM low));
  after bigint := floor(extract(epoch FROM high));
  wanted interval := tsgate.utc_offset(high, zone);
  middle bigint;
BEGIN
  WHILE after - before > 1 LOOP
    middle := before + (after - before) / 2;
    IF tsgate.utc_offset(to_timestamp(middle), zone) = wanted THEN after := middle; ELSE before := middle; END IF;
  END LOOP;
  RETURN to_timestamp(after);
END $$;

-- Implements time_bucket in a zone. The bucket is found on the zone's clocks, and its start is turned back into an instant
-- that is never after `ts`. Berlin's clocks, for example, show 02:00 at both 00:00Z and 01:00Z on 26 October 2025, and never
-- on 30 March 2025:
--
--   * A start that the clocks show twice begins two buckets, so 00:20Z is in the hour from 00:00Z and 01:20Z in that from
--     01:00Z. A bucket of a day or more is not split, and begins at the first.
--   * If the clocks jump into a bucket, forward or back, it begins at the jump.
CREATE OR REPLACE FUNCTION tsgate.zoned_bucket(width interval, ts timestamptz, zone text, origin timestamp, shift interval)
RETURNS timestamptz LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  local_start timestamp := tsgate.shifted_bucket(width, ts AT TIME ZONE zone, origin, shift);
  start timestamptz;
  other timestamptz;
  change timestamptz;
BEGIN
  IF NOT isfinite(ts) THEN RETURN ts; END IF;
  IF width >= interval '1 day' THEN
    start := local_start AT TIME ZONE zone;
    -- For a local time that occurs twice, AT TIME ZONE gives the later instant, but the bucket starts at the earlier.
    -- So `other` tries the UTC offset that applied 25 hours before, ahead of any such clock change.
    other := (local_start - tsgate.utc_offset(start - interval '25 hours', zone)) AT TIME ZONE 'Etc/UTC';
    IF other < start AND other AT TIME ZONE zone = local_start THEN RETURN other; END IF;
  ELSE
    start := (local_start - tsgate.utc_offset(ts, zone)) AT TIME ZONE 'Etc/UTC';
    IF start AT TIME ZONE zone = local_start THEN RETURN start; END IF;
    change := tsgate.clock_change(start, ts, zone);
    IF tsgate.shifted_bucket(width, (change - interval '1 microsecond') AT TIME ZONE zone, origin, shift) <> local_start THEN
      RETURN change;
    END IF;
    RETURN (local_start - tsgate.utc_offset(start, zone)) AT TIME ZONE 'Etc/UTC';
  END IF;
  IF start AT TIME ZONE zone = local_start THEN RETURN start; END IF;
  RETURN tsgate.clock_change(start - interval '25 hours', start, zone);
END $$;

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(
  bucket_width interval, ts timestamptz, timezone text, origin timestamptz DEFAULT NULL, "offset" interval DEFAULT NULL)
RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN tsgate.zoned_bucket(
  bucket_width, ts, timezone, coalesce(origin AT TIME ZONE timezone, timestamp '2000-01-03'), coalesce("offset", interval '0'));

CREATE OR REPLACE FUNCTION tsgate.whole_days(width interval) RETURNS interval
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF tsgate.is_fixed_width(width) AND width < interval '1 day' THEN
    RAISE feature_not_supported USING MESSAGE = 'interval must not have sub-day precision';
  ELSIF tsgate.is_fixed_width(width) AND extract(epoch FROM width) % 86400 <> 0 THEN
    RAISE feature_not_supported USING MESSAGE = 'interval must be a multiple of a day';
  END IF;
  RETURN width;
END $$;

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts date)
RETURNS date LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(tsgate.whole_days(bucket_width), ts::timestamp)::date;

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts date, origin date)
RETURNS date LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(tsgate.whole_days(bucket_width), ts::timestamp, origin::timestamp)::date;

CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width interval, ts date, "offset" interval)
RETURNS date LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN time_bucket(tsgate.whole_days(bucket_width), ts::timestamp, "offset")::date;

DO $$
DECLARE
  type text;
BEGIN
  FOREACH type IN ARRAY ARRAY['smallint', 'integer', 'bigint'] LOOP
    EXECUTE format($f$
      CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width %1$s, ts %1$s, "offset" %1$s)
      RETURNS %1$s LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN tsgate.integer_bucket(bucket_width, ts, "offset")::%1$s;
      CREATE OR REPLACE FUNCTION pg_catalog.time_bucket(bucket_width %1$s, ts %1$s)
      RETURNS %1$s LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN tsgate.integer_bucket(bucket_width, ts, 0)::%1$s;
      -- Without these overloads, round(integer, n) would resolve to the double precision overload below, and would no
      -- longer return numeric.
      CREATE OR REPLACE FUNCTION pg_catalog.round(value %1$s, digits integer)
      RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN round(value::numeric, digits);
    $f$, type);
  END LOOP;
END $$;

-- Rounds a double by its shortest decimal form, with halves going away from zero. It casts through text, because a
-- direct cast to numeric keeps only 15 digits.
CREATE OR REPLACE FUNCTION pg_catalog.round(value double precision, digits integer)
RETURNS double precision LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN round(value::text::numeric, digits)::double precision;

-- ends_with is written in PL/pgSQL so that PostgreSQL does not inline it: the gateway can push down only the call.
CREATE OR REPLACE FUNCTION pg_catalog.ends_with(string text, suffix text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
  RETURN pg_catalog.right(string, pg_catalog.length(suffix)) OPERATOR(pg_catalog.=) suffix;
END $$;

-- Builds the state of the aggregates first and last. Their value and key may have any two types, so the state holds
-- both as text. The SET clauses make that text convert back exactly.
CREATE OR REPLACE FUNCTION tsgate.bookend(value anyelement, key anycompatible) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE SET extra_float_digits = 1 SET DateStyle = 'ISO'
AS 'SELECT ARRAY[value::pg_catalog.text, key::pg_catalog.text]';

DO $$
DECLARE
  name text;
  operator text;
BEGIN
  FOR name, operator IN VALUES ('first', '<'), ('last', '>') LOOP
    EXECUTE format($f$
      CREATE OR REPLACE FUNCTION tsgate.keep_%1$s(state text[], value anyelement, key anycompatible) RETURNS text[]
      LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $body$
      DECLARE
        kept key%%TYPE := state[2];
      BEGIN
        IF key IS NOT NULL AND (kept IS NULL OR key OPERATOR(pg_catalog.%2$s) kept) THEN
          RETURN tsgate.bookend(value, key);
        END IF;
        RETURN state;
      END $body$;
    $f$, name, operator);
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION tsgate.bookend_value(state text[], value anyelement, key anycompatible) RETURNS anyelement
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RETURN state[1];
END $$;

CREATE OR REPLACE AGGREGATE pg_catalog.first(anyelement, anycompatible) (
  SFUNC = tsgate.keep_first, STYPE = text[], FINALFUNC = tsgate.bookend_value, FINALFUNC_EXTRA, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE pg_catalog.last(anyelement, anycompatible) (
  SFUNC = tsgate.keep_last, STYPE = text[], FINALFUNC = tsgate.bookend_value, FINALFUNC_EXTRA, PARALLEL = SAFE);

-- A marker that the optimizer adds as `HAVING tsgate.is_partial(count(*))`. It tells the endpoint that an outer query
-- will merge the groups again, so the endpoint may return several partial rows for one group.
CREATE OR REPLACE FUNCTION tsgate.is_partial(rows bigint) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
  RETURN rows OPERATOR(pg_catalog.>) 0;
END $$;

-- The remaining routines compute variances and standard deviations from partial results.

CREATE OR REPLACE FUNCTION tsgate.add_square(total numeric, value numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(total + value * value, total, value * value);

CREATE OR REPLACE AGGREGATE tsgate.sum_of_squares(numeric) (SFUNC = tsgate.add_square, STYPE = numeric, PARALLEL = SAFE);

-- Combines arrays of a count, a sum and a sum of squared deviations, as PostgreSQL combines those of its parallel workers.
CREATE OR REPLACE AGGREGATE tsgate.combine_moments(double precision[]) (
  SFUNC = pg_catalog.float8_combine, STYPE = double precision[], INITCOND = '{0,0,0}', PARALLEL = SAFE);

-- PostgreSQL's formula for the variance of integers and numerics. `correction` is 1 for a sample and 0 for a population.
CREATE OR REPLACE FUNCTION tsgate.exact_variance(n numeric, total numeric, squares numeric, correction integer)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN n <= correction THEN NULL
  WHEN squares >= 'Infinity' THEN 'NaN'
  WHEN n * squares = total * total THEN 0
  ELSE (n * squares - total * total) / (n * (n - correction))
END;

-- PostgreSQL rounds a standard deviation to the scale of its variance. The root is first taken to so many digits that
-- rounding twice cannot change the result.
CREATE OR REPLACE FUNCTION tsgate.exact_root(variance numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(round(sqrt(round(variance, 2 * scale(variance) + 50)), scale(variance)), variance);

-- A marker in the UPDATE that the dialect makes of ON CONFLICT DO UPDATE (see server/dialect/upsert.ts). It tells the
-- endpoint to show the rows that the statement's INSERT has passed over. With a text argument, which has a collation,
-- postgres_fdw would not ship it.
CREATE OR REPLACE FUNCTION tsgate.in_conflict(address tid, request json) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
  RAISE feature_not_supported USING MESSAGE = 'cannot use ON CONFLICT DO UPDATE on this table',
    HINT = 'Prepare the statement again, or send it in a message of its own.';
END $$;
