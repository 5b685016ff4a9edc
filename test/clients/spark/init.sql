CREATE FOREIGN TABLE meters () SERVER tsfile OPTIONS (path '${LAKE}/meters');
CREATE FOREIGN TABLE daily (time timestamptz, device text, readings bigint, mean_voltage double precision)
  SERVER tsfile OPTIONS (path '${LAKE}/daily', table 'daily');
