import { fetchOutbound } from "isodispatch/fetch";
import { describe, test } from "vitest";
import { createApp } from "./app.ts";
import { allCases, httpCases, runCase } from "./cases.ts";
import { counter } from "./entities.ts";
import { entityCases, runEntityCase } from "./entity-cases.ts";
import { suiteDispatcher } from "./services.ts";

describe("in process", () => {
  const dispatcher = suiteDispatcher();
  test.each(allCases)("%s", (name) => runCase(name, dispatcher));
});

describe("an entity in memory", () => {
  const dispatcher = suiteDispatcher({ services: [counter] });
  test.each(entityCases)("%s", (name) => runEntityCase(name, dispatcher));
});

describe("through a fetch handler, with no socket", () => {
  const app = createApp(suiteDispatcher());
  const outbound = fetchOutbound({
    url: "http://app.test/rpc",
    fetch: (url, init) => app.fetch(new Request(url, init)),
  });
  test.each(httpCases)("%s", (name) => runCase(name, outbound));
});
