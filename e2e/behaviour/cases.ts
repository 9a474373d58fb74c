import { type Client, client, type Dest } from "isodispatch";
import { suiteCases } from "isodispatch/testing";
import { protoCases, protoInputCases } from "./proto-cases.ts";
import type { suite } from "./services.ts";

export type Cases = Record<string, (api: Client<typeof suite>, dest: Dest) => Promise<void>>;

const packaged = new Map(suiteCases.map((each) => [each.name, each]));
const protobuf: Cases = { ...protoCases, ...protoInputCases };

/** The cases for a transport that carries every kind of call. */
export const allCases = [...packaged.keys(), ...Object.keys(protobuf)];

/** The cases for a transport whose callers cannot stream. */
export const httpCases = allCases.filter(
  (name) => !(packaged.get(name)?.needs.includes("client-streams") || name in protoInputCases),
);

/** Runs one case against a Dest that leads to `suiteDispatcher()`. It rejects if the behaviour is wrong. */
export function runCase(name: string, dest: Dest): Promise<void> {
  return packaged.get(name)?.run(dest) ?? protobuf[name](client<typeof suite>("suite", dest), dest);
}
