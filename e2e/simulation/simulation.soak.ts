import { scenarioNames, simulateMany } from "./simulate.ts";

const { SCENARIO, SEED = 1, RUNS = 1000, TRACE, BREAK } = process.env;
for (const scenario of SCENARIO ? [SCENARIO] : scenarioNames) {
  const began = performance.now();
  const totals = await simulateMany(scenario, Number(SEED), Number(RUNS), {
    broken: BREAK,
    print: TRACE && console.log,
  });
  const seconds = Math.round((performance.now() - began) / 1000);
  console.log(
    `${scenario}: ${RUNS} seeds from ${SEED} in ${seconds} s`,
    Object.fromEntries(Object.entries(totals).sort()),
  );
}
