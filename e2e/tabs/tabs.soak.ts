import { tabChaos } from "./tab-chaos.ts";

console.log(await tabChaos({ increments: 10_000, faults: 33, seed: Number(process.env.SEED ?? 1) }));
