import { redisChaos } from "./redis-chaos.ts";

console.log(await redisChaos({ messages: 10_000, kills: 20, restarts: 3, seed: Number(process.env.SEED ?? 1) }));
