-- Routines that postgres_fdw ships to the endpoint, which computes them on the source's rows. Stored views may call them, so
-- their signatures must never change.

CREATE OR REPLACE FUNCTION tsgate.pair_moments_text(state double precision[]) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET extra_float_digits = 1
AS 'SELECT state::pg_catalog.text';

-- Computes the partial state of corr, covar_* and regr_*. The result is text, because a source's results cannot hold
-- arrays.
CREATE OR REPLACE AGGREGATE tsgate.pair_moments(double precision, double precision) (
  SFUNC = pg_catalog.float8_regr_accum, STYPE = double precision[], INITCOND = '{0,0,0,0,0,0}',
  FINALFUNC = tsgate.pair_moments_text, PARALLEL = SAFE);

CREATE OR REPLACE FUNCTION tsgate.add_pair_moments(state double precision[], partial text) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
  -- The slice [1:6] copies the state. That keeps float8_regr_combine, which updates its first argument in place, from
  -- changing a shared value.
  RETURN pg_catalog.float8_regr_combine(state[1:6], partial::double precision[]);
END $$;

CREATE OR REPLACE AGGREGATE tsgate.combine_pair_moments(text) (
  SFUNC = tsgate.add_pair_moments, STYPE = double precision[], INITCOND = '{0,0,0,0,0,0}', PARALLEL = SAFE);

CREATE OR REPLACE FUNCTION tsgate.pair_count(state double precision[]) RETURNS bigint
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN state[1]::bigint;

-- postgres_fdw ships no window function, so the optimizer describes windows with the markers below. They are written in
-- PL/pgSQL so that PostgreSQL does not inline them.

-- Wraps one PARTITION BY or ORDER BY key of a window as a boolean, so that keys of any types can stand in one array.
CREATE OR REPLACE FUNCTION tsgate.window_key(value anyelement, descending boolean, nulls_first boolean) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RETURN true;
END $$;

-- A condition that allows the endpoint to drop every row whose rank within its partition is greater than `most`.
CREATE OR REPLACE FUNCTION tsgate.among_first(most bigint, partition_keys boolean[], sort_keys boolean[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 1 AS $$
BEGIN
  RETURN true;
END $$;

CREATE OR REPLACE FUNCTION tsgate.refuse_window() RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RAISE feature_not_supported USING MESSAGE = 'could not push a window function down to the source',
    HINT = 'Run the query after SET tsgate.pushdown = off.';
END $$;

-- A condition that defines the window of tsgate.shifted: the rows that meet `condition`, partitioned and ordered by the keys.
-- The fragment's other conditions apply after the window.
CREATE OR REPLACE FUNCTION tsgate.windowed(condition boolean, partition_keys boolean[], sort_keys boolean[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RETURN tsgate.refuse_window();
END $$;

-- A column's value `distance` rows later in the window, or earlier if the distance is negative.
CREATE OR REPLACE FUNCTION tsgate.shifted(value anyelement, distance integer) RETURNS anyelement
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  PERFORM tsgate.refuse_window();
END $$;

-- As `HAVING tsgate.is_row(count(*))`, tells the endpoint to return each row and not to group. postgres_fdw ships an
-- expression in a select list only if the query groups.
CREATE OR REPLACE FUNCTION tsgate.is_row(rows bigint) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  RETURN tsgate.refuse_window();
END $$;
