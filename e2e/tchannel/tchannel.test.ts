import { tchannelOutbound } from "isodispatch/tchannel";
import { afterAll, beforeAll, describe, test } from "vitest";
import { httpCases, runCase } from "../behaviour/cases.ts";
import { runScript, type Server, serverOf } from "../harness/servers.ts";

// TChannel has no streams.
const cases = httpCases.filter((name) => !/stream|generator|slow reader/.test(name));

describe.each(["node", "deno", "bun"])("over TChannel to %s", (runtime) => {
  let server: Server;
  let outbound: ReturnType<typeof tchannelOutbound>;
  beforeAll(async () => {
    server = await serverOf(runScript(runtime, "e2e/tchannel/tchannel-server.fixture.ts"));
    outbound = tchannelOutbound({ address: new URL(server.url).host });
  });
  afterAll(() => Promise.all([outbound.stop(), server.stop()]));
  test.each(cases)("%s", (name) => runCase(name, outbound));
});
