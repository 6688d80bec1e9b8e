// The program behind Reaper. Each line of its input lists the live process groups. The input ends when
// the supervisor does, however it died, and whatever the last line listed is then ended.
import { createInterface } from 'node:readline';
import { endProcessGroup } from './process-group.js';

let groups: Array<[leader: number, graceMs: number]> = [];

// A service manager signals every process at once. This one must outlast the others.
process.on('SIGTERM', () => {}).on('SIGINT', () => {});

createInterface(process.stdin)
  .on('line', (line) => {
    if (line.endsWith(';')) groups = JSON.parse(line.slice(0, -1));
  })
  .on('close', () => {
    for (const [leader, graceMs] of groups) void endProcessGroup(leader, graceMs);
  });
