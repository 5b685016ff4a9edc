-- integral, time_weighted_avg, counter_increase and counter_rate. postgres_fdw ships them, and stored views call them, so
-- their signatures must never change. They take their rows in time order, and the gateway adds that ORDER BY to each call
-- (server/series/aggregates.ts).
--
-- All four follow from a summary of a stretch of a series, which columnar/aggregates/series.ts computes too. It is an array:
--
--   1, 2   the first point's time, in microseconds, and its value      5, 6   the area with linear and with locf
--   3, 4   the same for the last point                                 7      the increase of a counter

CREATE OR REPLACE FUNCTION tsgate.append_summary(a double precision[], b double precision[]) RETURNS double precision[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[a[1], a[2], b[3], b[4],
  a[5] + (a[4] + b[2]) / 2 * (b[1] - a[3]) + b[5],
  a[6] + a[4] * (b[1] - a[3]) + b[6],
  a[7] + CASE WHEN b[2] < a[4] THEN b[2] ELSE b[2] - a[4] END + b[7]];

CREATE OR REPLACE FUNCTION tsgate.add_point(summary double precision[], value double precision, ts timestamptz)
RETURNS double precision[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
  micros double precision := extract(epoch FROM ts) OPERATOR(pg_catalog.*) 1000000;
  point double precision[] := ARRAY[micros, value, micros, value, 0, 0, 0];
BEGIN
  IF value IS NULL OR ts IS NULL THEN RETURN summary; END IF;
  IF summary IS NULL THEN RETURN point; END IF;
  IF micros OPERATOR(pg_catalog.<) summary[3] THEN
    RAISE data_exception USING MESSAGE = 'an aggregate over a series got its rows out of time order',
      HINT = 'Order the window by time, or write the call as in tsgate.integral(value, time ORDER BY time, value).';
  END IF;
  RETURN tsgate.append_summary(summary, point);
END $$;

CREATE OR REPLACE FUNCTION tsgate.is_locf(method text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF lower(method) IN ('linear', 'locf') THEN RETURN lower(method) = 'locf'; END IF;
  RAISE invalid_parameter_value USING MESSAGE = format('unknown method %L', method), HINT = 'Use ''linear'' or ''locf''.';
END $$;

-- A series summary holds the area under the curve twice, for linear interpolation and for locf (last observation
-- carried forward). If the method is locf, this copies the locf area over the linear one.
CREATE OR REPLACE FUNCTION tsgate.with_method(summary double precision[], method text) RETURNS double precision[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN summary IS NULL THEN NULL WHEN tsgate.is_locf(method) THEN summary[1:4] || summary[6] || summary[6:7] ELSE summary END;

CREATE OR REPLACE FUNCTION tsgate.add_point(summary double precision[], value double precision, ts timestamptz, method text)
RETURNS double precision[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RETURN tsgate.with_method(tsgate.add_point(summary, value, ts), method);
END $$;

-- Joins the summaries of stretches that do not overlap, given as text in any order.
CREATE OR REPLACE FUNCTION tsgate.joined_summaries(parts text[]) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  summary double precision[];
  part double precision[];
BEGIN
  IF cardinality(parts) = 1 THEN RETURN parts[1]; END IF;
  FOR part IN SELECT given::double precision[] FROM unnest(parts) AS given WHERE given IS NOT NULL ORDER BY 1 LOOP
    IF part[1] <= summary[3] THEN
      RAISE internal_error USING MESSAGE = 'the partial results of an aggregate over a series overlap',
        HINT = 'Run the query after SET tsgate.pushdown = off.';
    END IF;
    summary := CASE WHEN summary IS NULL THEN part ELSE tsgate.append_summary(summary, part) END;
  END LOOP;
  RETURN summary;
END $$;

CREATE OR REPLACE FUNCTION tsgate.integral_of(s double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN s[5] / 1000000;

CREATE OR REPLACE FUNCTION tsgate.time_weighted_avg_of(s double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN CASE WHEN s[3] = s[1] THEN s[4] ELSE s[5] / (s[3] - s[1]) END;

CREATE OR REPLACE FUNCTION tsgate.counter_increase_of(s double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN s[7];

CREATE OR REPLACE FUNCTION tsgate.counter_rate_of(s double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN s[7] / nullif((s[3] - s[1]) / 1000000, 0);

-- Computes a series summary as a partial aggregate. The result is text, because a source's results cannot hold arrays.
CREATE OR REPLACE AGGREGATE tsgate.series_summary(double precision, timestamptz) (
  SFUNC = tsgate.add_point, STYPE = double precision[], FINALFUNC = tsgate.pair_moments_text, PARALLEL = SAFE);

DO $$
DECLARE
  name text;
  method text;
BEGIN
  FOR name, method IN VALUES ('integral', ''), ('integral', ', text'), ('time_weighted_avg', ''),
    ('time_weighted_avg', ', text'), ('counter_increase', ''), ('counter_rate', '')
  LOOP
    EXECUTE format('CREATE OR REPLACE AGGREGATE tsgate.%1$s(double precision, timestamptz%2$s) (
      SFUNC = tsgate.add_point, STYPE = double precision[], FINALFUNC = tsgate.%1$s_of, PARALLEL = SAFE)', name, method);
  END LOOP;
END $$;
