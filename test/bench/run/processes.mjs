/** The memory and the processor time of processes. The figures come from `/proc`, and are NaN or 0 on other systems. */
import { readdirSync, readFileSync } from 'node:fs';

/** Reads something from `/proc`, where a process may end at any time. */
function attempt(read, otherwise) {
  try {
    return read();
  } catch {
    return otherwise;
  }
}

function ofEachThread(pid, file) {
  const threads = attempt(() => readdirSync(`/proc/${pid}/task`), []);
  return threads.map((thread) => attempt(() => readFileSync(`/proc/${pid}/task/${thread}/${file}`, 'utf8'), ''));
}

function descendantsOf(pid) {
  const children = ofEachThread(pid, 'children').join(' ').split(' ').filter(Boolean);
  return [...children, ...children.flatMap(descendantsOf)];
}

function megabytes(file, field) {
  return attempt(
    () => Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(readFileSync(file, 'utf8'))[1]) / 1024,
    Number.NaN,
  );
}

/** A process's peak resident memory in MB. */
export function peakOf(pid) {
  return megabytes(`/proc/${pid}/status`, 'VmHWM');
}

/** The memory in MB that a process's descendants use now. A page that several of them share counts once. */
export function memoryOfChildren(pid) {
  return descendantsOf(pid).reduce((sum, child) => sum + (megabytes(`/proc/${child}/smaps_rollup`, 'Pss') || 0), 0);
}

/** The milliseconds of processor time that the living threads of a process and of its descendants have used. */
export function cpuOfTree(pid) {
  const threads = [pid, ...descendantsOf(pid)].flatMap((one) => ofEachThread(one, 'schedstat'));
  return threads.reduce((sum, line) => sum + Number(line.split(' ', 1)[0]) / 1e6, 0);
}
