import { fuzz } from "./fuzz.ts";
import { targets } from "./targets.ts";

// Each parser gets an equal share of MINUTES, or RUNS inputs.
const { TARGET, SEED = 1, MINUTES = 10, RUNS } = process.env;
if (TARGET && !targets[TARGET]) throw new Error(`no target "${TARGET}"; there are ${Object.keys(targets).join(", ")}`);
const names = TARGET ? [TARGET] : Object.keys(targets);
let total = 0;
for (const name of names) {
  const end = Date.now() + (Number(MINUTES) * 60_000) / names.length;
  const goesOn = (inputs: number) => (RUNS ? inputs < Number(RUNS) : Date.now() < end);
  const { inputs, accepted, slowest } = await fuzz(name, targets[name], Number(SEED), goesOn);
  console.log(`${name}: ${inputs} inputs, ${accepted} not refused, the slowest in ${slowest} ms`);
  total += inputs;
}
console.log(`${total} inputs to ${names.length} targets, from seed ${SEED}`);
