// The behaviour suite's own cases, with the small client wherever they make one.
import type { Dest } from "isodispatch";
import { client, jsonClient } from "isodispatch/mini";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { callCases } from "../../adapters/testing/suite/call-cases.ts";
import { inputStreamCases, streamCases } from "../../adapters/testing/suite/stream-cases.ts";
import { createApp } from "../behaviour/app.ts";
import { counter } from "../behaviour/entities.ts";
import { entityCases, runEntityCase } from "../behaviour/entity-cases.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { runtimes, type Server, startServer } from "../harness/servers.ts";
import { listen } from "../http/listen.ts";

// A case hands its Dest to `client`, so the small client's options stand in for one.
const withMini = vi.hoisted(() => async (original: () => Promise<object>) => ({
  ...(await original()),
  ...(await import("isodispatch/mini")),
}));
vi.mock("../../src/index.ts", withMini);
vi.mock("isodispatch", withMini);

const unclaimed: Record<string, string> = {
  "a service answers JSON in JSON, and raw in raw": "no rawClient",
  "a handler sees the call's details": "no caller, routingKey or routingDelegate",
  "any text survives in headers, addresses, baggage and errors": "no baggage",
  "the deadline and baggage follow a call across a hop": "no baggage",
  "unknown names are refused": "the members of every object, such as toString, are left to printers",
  "a malformed body is refused": "it calls a Dest by hand",
  "what is over a limit is refused, and what is under it works": "no limits or baggage",
  "bytes, blobs and files arrive whole, at any depth": "no files",
  "a stream's items may hold bytes": "no files",
  "the state holds rich values and bytes, up to the limit": "no files",
  ...Object.fromEntries(Object.keys(inputStreamCases).map((name) => [name, "HTTP has no client streams"])),
};
const cases = { ...callCases, ...streamCases, ...inputStreamCases };
const claimed = (names: string[]) => names.filter((name) => !(name in unclaimed));

/** These compare values that JSON does not have. */
const needSuperjson = ["rich values arrive as they left", "a declared error keeps its name and data"];

test("each case that is left out exists", () => {
  expect([...Object.keys(cases), ...entityCases]).toEqual(
    expect.arrayContaining([...Object.keys(unclaimed), ...needSuperjson]),
  );
});

describe.each(runtimes)("to %s", (runtime) => {
  let server: Server;
  beforeAll(async () => {
    server = await startServer(runtime);
  });
  afterAll(() => server.stop());
  const run = (name: string, create: typeof client | typeof jsonClient) => {
    const options = { url: `${server.url}/rpc` };
    return cases[name](create("suite", options) as never, options as unknown as Dest);
  };

  // workerd does not abort a request's signal on a close that comes before the response's head.
  const names = claimed(Object.keys(cases)).filter(
    (name) => runtime !== "workerd" || name !== "an abort reaches the handler",
  );
  test.each(names)("client: %s", (name) => run(name, client));
  if (runtime === "node")
    test.each(names.filter((name) => !needSuperjson.includes(name)))("jsonClient: %s", (name) => run(name, jsonClient));
});

test.each(claimed(entityCases))("an entity: %s", async (name) => {
  const url = `${await listen(createApp(suiteDispatcher({ services: [counter] })))}/rpc`;
  await runEntityCase(name, { url } as unknown as Dest);
});
