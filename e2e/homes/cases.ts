import type { Dest } from "isodispatch";
import { unique } from "../behaviour/check.ts";
import { collectionCases } from "./collection-cases.ts";
import { outboxCases } from "./outbox-cases.ts";

const cases = { ...collectionCases, ...outboxCases };

export const homeCases = Object.keys(cases);

/** Runs one case against a Dest that leads to a home of `homeServices`. */
export function runHomeCase(name: string, dest: Dest): Promise<void> {
  return cases[name](dest, unique());
}
