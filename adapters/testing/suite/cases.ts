import { type Client, client, type Dest } from "../../../src/index.ts";
import { callCases } from "./call-cases.ts";
import type { suite } from "./services.ts";
import { inputStreamCases, streamCases } from "./stream-cases.ts";

export type Cases = Record<string, (api: Client<typeof suite>, dest: Dest) => Promise<void>>;

/**
 * What a transport may lack. `server-streams` are streamed results, and `client-streams` streamed arguments. With
 * `cancellation`, a caller that gives up aborts the handler. With `flow-control`, a slow reader slows the writer.
 */
export type SuiteNeed = "oneway" | "server-streams" | "client-streams" | "cancellation" | "flow-control";

/** One behaviour that every transport shares. */
export interface SuiteCase {
  readonly name: string;
  /** What it takes beyond unary calls. Skip the case if your transport lacks one of these. */
  readonly needs: readonly SuiteNeed[];
  /** Rejects if the behaviour is wrong. `dest` must lead to a `suiteDispatcher()`. Run one case at a time. */
  run(dest: Dest): Promise<void>;
}

const furtherNeeds: Record<string, SuiteNeed[]> = {
  "oneway work goes on after the receipt, with no deadline": ["oneway"],
  "a failed oneway handler reaches the hook": ["oneway"],
  "an abort reaches the handler": ["cancellation"],
  "break closes a generator that is waiting": ["cancellation"],
  "an abort or a deadline fails the stream and closes the generator": ["cancellation"],
  "a slow reader slows the writer": ["cancellation", "flow-control"],
  "a slow handler slows the caller's input, and an abort closes it": ["cancellation", "flow-control"],
};

function listed(cases: Cases, ...needs: SuiteNeed[]): SuiteCase[] {
  return Object.entries(cases).map(([name, check]) => ({
    name,
    needs: [...needs, ...(furtherNeeds[name] ?? [])],
    run: (dest) => check(client<typeof suite>("suite", dest), dest),
  }));
}

/** The behaviour suite for transports. Run its cases one at a time. Each rejects if the behaviour is wrong. */
export const suiteCases: readonly SuiteCase[] = [
  ...listed(callCases),
  ...listed(streamCases, "server-streams"),
  ...listed(inputStreamCases, "server-streams", "client-streams"),
];
