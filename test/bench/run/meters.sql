-- The ten queries that the speed targets speak of.

-- name: count
SELECT count(*), min(time), max(time) FROM meters;

-- name: device_list
SELECT DISTINCT device FROM meters ORDER BY device;

-- name: one_device_hour
SELECT time, current, voltage FROM meters
WHERE device = 'meter_00042' AND time >= '2024-01-05T10:00:00Z' AND time < '2024-01-05T11:00:00Z' ORDER BY time;

-- name: newest_rows
SELECT time, device, current FROM meters ORDER BY time DESC, device LIMIT 100;

-- name: latest_per_device
SELECT DISTINCT ON (device) device, time, current FROM meters ORDER BY device, time DESC;

-- name: grafana_panel
SELECT floor(extract(epoch from time)/300)*300 AS t, device, avg(current) FROM meters
WHERE time BETWEEN '2024-01-05T00:00:00Z' AND '2024-01-06T00:00:00Z' AND device IN ('meter_00001', 'meter_00017', 'meter_00042', 'meter_00099')
GROUP BY 1, 2 ORDER BY 1, 2;
-- clickhouse:
SELECT intDiv(toUnixTimestamp(time), 300) * 300 AS t, device, avg(current) FROM meters
WHERE time BETWEEN '2024-01-05T00:00:00Z' AND '2024-01-06T00:00:00Z' AND device IN ('meter_00001', 'meter_00017', 'meter_00042', 'meter_00099')
GROUP BY 1, 2 ORDER BY 1, 2;

-- name: hourly_by_site
SELECT date_trunc('hour', time) AS hour, site, avg(current), max(voltage) FROM meters GROUP BY 1, 2 ORDER BY 1, 2;

-- name: totals_by_device
SELECT device, count(current), avg(current), min(phase), max(phase) FROM meters GROUP BY device ORDER BY device;

-- name: filtered_count
SELECT site, count(*), avg(phase) FROM meters WHERE current > 15 AND voltage < 229 GROUP BY site ORDER BY site;

-- name: rare_events
SELECT time, device, current FROM meters WHERE current > 27.5 AND NOT ok ORDER BY time, device;
