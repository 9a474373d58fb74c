import { client, Dispatcher } from "isodispatch";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { expectedEntities, largeValue, readEntities, refusalsOf, safe } from "./entities.ts";
import { recordStore, startEdge } from "./hosts.ts";
import { expectedJournal, readJournal } from "./object-journal.ts";
import { sample } from "./samples.ts";
import { edited } from "./tagged.ts";

const twice = (error: unknown) => [error, error];

describe("entity records, v1", () => {
  const records = sample("entity-record/v1/records.json");
  const home = (store) => new Dispatcher({ name: "reader", services: [safe], store });

  test("open", async () => {
    expect(await readEntities(home(recordStore(records)))).toEqual(expectedEntities);
  });

  test.each([
    ["format", '"format":1', '"format":2', /stored in format 2, and this release of isodispatch reads 1; update/],
    ["state version", '"version":3', '"version":4', /stored at version 4, and this code has 3; update/],
    ["version of parts", /^\0./g, "\0\x02", /parts of version 2, and this release of isodispatch reads 1; update/],
  ])("a later %s is refused and left as it is", async (_, from, to, message) => {
    const later = edited(records, from, to);
    const store = recordStore(later);
    expect(await refusalsOf(home(store))).toEqual(twice(coded("failed-precondition", message)));
    expect(await store.dump()).toEqual(later);
  });
});

describe.each(["v1", "v2"])("a Durable Object's SQLite, %s", (version) => {
  async function open(objects) {
    const edge = await startEdge("healthy");
    onTestFinished(edge.stop);
    await edge.probe.load(objects);
    return edge;
  }

  test("opens", async () => {
    const { dest } = await open(
      ["objects.json", "large.json.gz"].flatMap((file) => sample(`durable-object/${version}/${file}`)),
    );
    expect(await readEntities(dest)).toEqual(expectedEntities);
    const large = client<typeof safe>("safe", dest)("large");
    for (const { puts, value } of [await large.read(), await large.put("not applied", { id: "first" })])
      expect([puts, value === largeValue]).toEqual([1, true]);
  });

  test.runIf(version === "v2")("opens with its rows, large replies and timers", async () => {
    const { dest } = await open(sample("durable-object/v2/journal.json.gz"));
    expect(await readJournal(dest)).toEqual(expectedJournal);
  });

  test("a later schema is refused and left as it is", async () => {
    const later = sample(`durable-object/${version}/objects.json`);
    for (const { rows } of later) rows.isodispatch_schema[0].version = 3;
    const { dest, probe } = await open(later);
    expect(await refusalsOf(dest)).toEqual(twice(coded("failed-precondition", /schema 3, .* reads 2; update/)));
    expect(await probe.dump()).toEqual(later);
  });
});
