// npm run soak -- million [name] [calls]
import { endure, transports } from "./endurance.ts";
import { parts } from "./stateful/parts.ts";

const all = [...transports, ...Object.keys(parts)];
const [asked, calls = "1000000"] = process.argv.slice(2);
if (asked && !all.includes(asked)) throw new Error(`no run "${asked}"; there are ${all.join(", ")}`);
if (!/^[1-9]\d{2,}0$/.test(calls)) throw new Error(`calls must be a multiple of 10 from 1000 up, not ${calls}`);
for (const name of asked ? [asked] : all) {
  const { faults } = await endure(name, Number(calls), 10, (sample) => console.log(JSON.stringify(sample)));
  console.log(faults.length ? `FAIL ${name}: ${faults.join("; ")}` : `PASS ${name}`);
  if (faults.length) process.exitCode = 1;
}
