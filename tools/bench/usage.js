// What processes use, from their folders in /proc.
import { readdirSync, readFileSync } from 'node:fs';

/** Linux's USER_HZ. */
const TICKS_A_SECOND = 100;

const sum = (folders, measure) => folders.reduce((total, folder) => total + measure(folder), 0);

function cpuSeconds(folder) {
  const fields = readFileSync(`${folder}/stat`, 'utf8').split(') ').at(-1).split(' ');
  const [user, system] = fields.slice(11, 13).map(Number);
  return (user + system) / TICKS_A_SECOND;
}

const megabytes = (field) => (folder) =>
  (RegExp(`${field}:\\s+(\\d+) kB`).exec(readFileSync(`${folder}/status`, 'utf8'))[1] * 1024) / 1e6;

export const usage = (...folders) => ({
  cpuSeconds: sum(folders, cpuSeconds),
  megabytes: sum(folders, megabytes('VmRSS')),
  peakMegabytes: sum(folders, megabytes('VmHWM')),
  descriptors: sum(folders, (folder) => readdirSync(`${folder}/fd`).length),
});
