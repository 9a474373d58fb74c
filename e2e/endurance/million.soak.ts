// npm run soak -- million [transport] [calls]
import { endure, transports } from "./endurance.ts";

const [asked, calls = "1000000"] = process.argv.slice(2);
if (asked && !transports.includes(asked))
  throw new Error(`no transport "${asked}"; there are ${transports.join(", ")}`);
if (!/^[1-9]\d{2,}0$/.test(calls)) throw new Error(`calls must be a multiple of 10 from 1000 up, not ${calls}`);
for (const transport of asked ? [asked] : transports) {
  const { faults } = await endure(transport, Number(calls), 10, (sample) => console.log(JSON.stringify(sample)));
  console.log(faults.length ? `FAIL ${transport}: ${faults.join("; ")}` : `PASS ${transport}`);
  if (faults.length) process.exitCode = 1;
}
