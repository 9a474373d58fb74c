import { suiteCases } from "isodispatch/testing";
import type { Cases } from "./cases.ts";

/** The cases for a transport that has no streams. */
export const callCases: Cases = Object.fromEntries(
  suiteCases
    .filter(({ needs }) => !needs.includes("server-streams"))
    .map(({ name, run }) => [name, (_, dest) => run(dest)]),
);
