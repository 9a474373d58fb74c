import { existsSync, readdirSync, readFileSync } from "node:fs";

/** The user and system time of this process. */
export function ownCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

const msPerTick = 10;

function statusOf(pid: string) {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
    // Its own time, and that of the children that have ended.
    const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
    return [{ pid: Number(pid), parent: Number(fields[1]), ticks }];
  } catch {
    // It has ended since it was listed.
    return [];
  }
}

/** The same with all that it has started, such as a browser or a database. Only Linux tells theirs. */
export function familyCpuMs(): number {
  if (!existsSync("/proc/self/stat")) return ownCpuMs();
  const all = readdirSync("/proc").filter(Number).flatMap(statusOf);
  const below = (pid: number): number =>
    all.filter(({ parent }) => parent === pid).reduce((sum, child) => sum + child.ticks + below(child.pid), 0);
  return ownCpuMs() + below(process.pid) * msPerTick;
}
