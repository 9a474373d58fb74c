// npm run soak -- durable-object [increments] [kills]
import { startKillableObjects } from "./durable-objects.ts";
import { exactlyOnce, runChaos } from "./object-chaos.ts";

const [increments = 10_000, kills = 30] = process.argv.slice(2).map(Number);
const seed = Number(process.env.SEED ?? 20261220);
const server = await startKillableObjects();
try {
  for (const way of ["fetch", "socket"] as const) {
    const plan = { way, increments, kills, seed };
    const figures = await runChaos(server, plan);
    const passed = Object.entries(exactlyOnce(plan)).every(([name, wanted]) => figures[name] === wanted);
    console.log(passed ? "PASS" : "FAIL", JSON.stringify({ way, seed, ...figures }));
    if (!passed) process.exitCode = 1;
  }
} finally {
  await server.stop();
}
