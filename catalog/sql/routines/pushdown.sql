-- Functions that optimized queries call to compute time bounds and bucket widths, once for each execution. Stored views
-- contain such calls, so these signatures must never change. A NULL zone means the session's time zone. Durations of
-- type numeric are in seconds. UTC is spelled 'Etc/UTC', because in a session whose zone is UTC-8, the abbreviation
-- 'UTC' stands for that zone.

-- Converts the operand of a comparison to the timestamptz that the comparison would use. A cast fails on a date that is
-- beyond the range of timestamptz, where a comparison takes it to be later or earlier than every time.
CREATE OR REPLACE FUNCTION tsgate.comparable(bound timestamptz) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN bound;

CREATE OR REPLACE FUNCTION tsgate.comparable(bound timestamp) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (CASE WHEN bound > '294276-12-30' THEN 'infinity' WHEN bound < '4714-11-26 BC' THEN '-infinity' ELSE bound END)::timestamptz;

CREATE OR REPLACE FUNCTION tsgate.comparable(bound date) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (CASE WHEN bound > '294276-12-30' THEN 'infinity' WHEN bound < '4714-11-26 BC' THEN '-infinity' ELSE bound END)::timestamptz;

CREATE OR REPLACE FUNCTION tsgate.all_comparable(bounds anyarray) RETURNS timestamptz[]
LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
AS 'SELECT ARRAY(SELECT tsgate.comparable(bound) FROM unnest(bounds) AS bound)';

CREATE OR REPLACE FUNCTION tsgate.zone_offset(instant timestamptz, zone text) RETURNS interval
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN zone IS NULL THEN instant::timestamp ELSE instant AT TIME ZONE zone END - (instant AT TIME ZONE 'Etc/UTC');

-- Tells whether a time zone's name, such as UTC or +08, shows that its UTC offset never changes.
CREATE OR REPLACE FUNCTION tsgate.is_fixed_zone(zone text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce(zone, current_setting('TimeZone')) ~* '^(etc/)?(utc|gmt|uct|z|<[^>]*>)?([+-]?[0-9:]+)?$';

-- Finds by binary search the instant at which a zone's UTC offset changes. The offsets at `before` and `after` must
-- differ.
CREATE OR REPLACE FUNCTION tsgate.zone_change(before timestamptz, after timestamptz, zone text) RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  old interval := tsgate.zone_offset(before, zone);
  low bigint := floor(extract(epoch FROM before));
  high bigint := ceil(extract(epoch FROM after));
  middle bigint;
BEGIN
  WHILE high - low > 1 LOOP
    middle := (low + high) / 2;
    IF tsgate.zone_offset(to_timestamp(middle), zone) = old THEN low := middle; ELSE high := middle; END IF;
  END LOOP;
  RETURN to_timestamp(high);
END $$;

-- Moves an instant later (direction 1) or earlier (-1) by at least as much as adding all the intervals could move it,
-- in any month and time zone.
CREATE OR REPLACE FUNCTION tsgate.widen(instant timestamptz, spans interval[], direction integer) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  span interval;
  days numeric;
  seconds numeric := 0;
BEGIN
  FOREACH span IN ARRAY spans LOOP
    -- A month has at most 31 days. Two more days allow for a change of UTC offset while days or months are added.
    days := abs(extract(year FROM span) * 12 + extract(month FROM span)) * 31 + abs(extract(day FROM span));
    seconds := seconds + (days + 2 * sign(days)) * 86400 + abs(extract(epoch FROM span - date_trunc('day', span)));
  END LOOP;
  RETURN coalesce(instant + make_interval(secs => ceil(seconds) * direction), (direction * interval 'infinity') + now());
EXCEPTION WHEN datetime_field_overflow THEN
  RETURN (direction * interval 'infinity') + now();
END $$;

-- Returns the widest bucket, counted from 1970, whose borders stay aligned with a zone's local time from `since` on.
-- That is the greatest common divisor of the zone's UTC offsets and of the instants at which they change: for example,
-- 3600 for Europe/Berlin today. Sampling every 72 hours suffices, because no offset has lasted less than three days,
-- and the search ends two years ahead, after which the rules only repeat.
CREATE OR REPLACE FUNCTION tsgate.zone_step(zone text, since numeric DEFAULT NULL, shifts interval[] DEFAULT '{}')
RETURNS numeric LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  start timestamptz := to_timestamp(least(greatest(coalesce(since, extract(epoch FROM now())), -5e9), 1e10));
  finish timestamptz := least(tsgate.widen(greatest(start, now()), shifts || interval '2 years', 1), '2500-01-01Z');
  step numeric;
  change timestamptz;
BEGIN
  start := greatest(tsgate.widen(start, shifts || interval '72 hours', -1), '1800-01-01Z');
  step := abs(extract(epoch FROM tsgate.zone_offset(start, zone)));
  IF tsgate.is_fixed_zone(zone) THEN
    RETURN step;
  END IF;
  FOR change IN
    SELECT tsgate.zone_change(sample, sample + interval '72 hours', zone)
    FROM generate_series(start, finish, interval '72 hours') AS sample
    WHERE tsgate.zone_offset(sample, zone) <> tsgate.zone_offset(sample + interval '72 hours', zone)
  LOOP
    step := gcd(gcd(step, extract(epoch FROM change)), extract(epoch FROM tsgate.zone_offset(change, zone)));
    IF step < 60 THEN
      RETURN 1;
    END IF;
  END LOOP;
  RETURN step;
EXCEPTION WHEN invalid_parameter_value THEN
  -- The time zone does not exist. The user's query raises that error itself, if it reaches a row.
  RETURN 0;
END $$;

-- Returns a number of seconds that divides every shift which adding the interval can cause, ignoring changes of UTC
-- offset. Months vary in length, so they count as multiples of one day.
CREATE OR REPLACE FUNCTION tsgate.interval_step(span interval) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN gcd(
  CASE WHEN date_trunc('month', span) = interval '0' THEN extract(day FROM span) ELSE 1 END * 86400,
  extract(epoch FROM span - date_trunc('day', span)));

-- Returns the length in seconds of a unit of date_trunc, or one day if the unit is longer than a day.
CREATE OR REPLACE FUNCTION tsgate.unit_step(unit text) RETURNS numeric
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN least(86400, extract(epoch FROM timestamp '2001-01-01' - date_trunc(unit, timestamp '2000-12-31 23:59:59.999999')));
EXCEPTION WHEN invalid_parameter_value OR feature_not_supported THEN
  RETURN 86400;
END $$;

-- Adjusts a bucket width for an expression that changes only every `quantum` ticks, as `time / 1000` does every 1000.
-- Returns the wanted width `length` if it is a multiple of `quantum`, and otherwise `quantum`.
CREATE OR REPLACE FUNCTION tsgate.quantized(length numeric, quantum numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN length % nullif(quantum, 0) = 0 THEN length ELSE quantum END;

-- Returns the greatest common divisor of the lengths, which is 0 if all are 0. Falls back to `resolution` if any length
-- is not a multiple of `resolution`, or is NULL, negative or not finite.
CREATE OR REPLACE FUNCTION tsgate.common_length(lengths numeric[], resolution numeric) RETURNS numeric
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  length numeric;
  common numeric := 0;
BEGIN
  FOREACH length IN ARRAY lengths LOOP
    IF (length >= 0 AND length % resolution = 0) IS NOT TRUE THEN
      RETURN resolution;
    END IF;
    common := gcd(common, length);
  END LOOP;
  RETURN common;
END $$;

CREATE OR REPLACE FUNCTION tsgate.bucket_interval(lengths numeric[]) RETURNS interval
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  seconds numeric := tsgate.common_length(lengths, 0.000001);
  century constant numeric := 36000 * 86400::numeric;
BEGIN
  RETURN make_interval(secs => CASE WHEN seconds = 0 OR seconds > century THEN gcd(seconds, century) ELSE seconds END);
END $$;

CREATE OR REPLACE FUNCTION tsgate.bucket_ticks(lengths numeric[]) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  ticks numeric := tsgate.common_length(lengths, 1);
BEGIN
  RETURN CASE WHEN ticks BETWEEN 1 AND 1e18 THEN ticks ELSE 1 END;
END $$;

-- Inverts date_trunc for a comparison: returns the earliest local time t for which date_trunc(unit, t) >= bound, or >
-- bound if `passes` is true. The bound is a date, a timestamp or a timestamptz.
CREATE OR REPLACE FUNCTION tsgate.wall_bound(unit text, bound anyelement, passes boolean) RETURNS timestamp
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  step interval := CASE unit WHEN 'quarter' THEN '3 months' ELSE '1 ' || unit END;
  wall timestamp;
BEGIN
  wall := date_trunc(unit, bound::timestamp);
  IF NOT isfinite(wall) THEN
    RETURN wall;
  END IF;
  -- The search for the first unit boundary at or after the bound starts one unit early. In a zone that skipped a whole
  -- day, the previous midnight can be the same instant as the bound, and is then the boundary that is wanted.
  IF step >= interval '1 day' THEN
    wall := wall - step;
  END IF;
  WHILE wall < bound OR (passes AND wall = bound) LOOP
    wall := wall + step;
  END LOOP;
  RETURN wall;
EXCEPTION WHEN datetime_field_overflow THEN
  RETURN CASE WHEN bound > date '2000-01-01' THEN timestamp 'infinity' ELSE timestamp '-infinity' END;
END $$;

-- Returns the earliest local time t for which extract(year FROM t) >= bound, or > bound if `passes` is true. The
-- calendar has no year 0.
CREATE OR REPLACE FUNCTION tsgate.year_bound(bound numeric, passes boolean) RETURNS timestamp
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN bound > 294000 THEN timestamp 'infinity'
  WHEN bound < -4700 THEN timestamp '-infinity'
  WHEN bound IS NOT NULL THEN make_timestamp(
    coalesce(nullif(CASE WHEN passes THEN floor(bound) + 1 ELSE ceil(bound) END, 0), 1)::integer, 1, 1, 0, 0, 0)
END;

-- Returns the earliest UTC time t for which extract(epoch FROM t) >= bound, or > bound if `passes` is true.
CREATE OR REPLACE FUNCTION tsgate.epoch_bound(bound numeric, passes boolean) RETURNS timestamp
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  micros numeric := CASE WHEN passes THEN floor(bound * 1000000) + 1 ELSE ceil(bound * 1000000) END;
BEGIN
  IF bound > 9.2e12 THEN
    RETURN 'infinity';
  ELSIF bound < -2.1e11 THEN
    RETURN '-infinity';
  END IF;
  RETURN timestamp 'epoch' + make_interval(days => div(micros, 86400000000)::integer)
    + (micros % 86400000000)::double precision * interval '1 microsecond';
END $$;

-- Converts a bound to other units by `factor`, and loosens it upward (direction 1) or downward (-1) by enough that no
-- rounding, including floating-point rounding, can make it exclude a matching value.
CREATE OR REPLACE FUNCTION tsgate.scale_bound(bound numeric, factor numeric, slack numeric, direction integer)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN bound * factor + direction * (slack + 1 + least(abs(bound * factor), 1e20) * 1e-12);

-- Converts a local time to instants, allowing for daylight saving. Part 1 is when the zone's clocks first reach that
-- time, part 2 is when they are set back to before it, and part 3 is when they reach it again. If the clocks are not
-- set back across that time, parts 2 and 3 are infinity.
CREATE OR REPLACE FUNCTION tsgate.crossing(wall timestamp, zone text, part integer) RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  utc timestamptz := wall AT TIME ZONE 'Etc/UTC';
  early timestamptz := utc;
  late timestamptz := utc;
  change timestamptz;
BEGIN
  IF wall BETWEEN '4700-01-01 BC' AND '294000-01-01' THEN
    early := utc - make_interval(secs => extract(epoch FROM tsgate.zone_offset(utc - interval '25 hours', zone)));
    late := utc - make_interval(secs => extract(epoch FROM tsgate.zone_offset(utc + interval '25 hours', zone)));
  END IF;
  IF early <> late THEN
    change := tsgate.zone_change(utc - interval '25 hours', utc + interval '25 hours', zone);
    IF early < change AND change < late THEN
      RETURN (ARRAY[early, change, late])[part];
    ELSIF early >= change THEN
      early := greatest(change, late);
    END IF;
  END IF;
  RETURN CASE WHEN part = 1 OR wall IS NULL THEN early ELSE 'infinity' END;
END $$;
