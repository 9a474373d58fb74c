// The Svelte and Vue recipes, taken from the manual and run by those libraries.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { replica } from "isodispatch/replica";
import { compile } from "svelte/compiler";
import { render } from "svelte/server";
import { derived, get } from "svelte/store";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { computed, createSSRApp, effectScope, h, nextTick, reactive, ref, watch } from "vue";
import { renderToString } from "vue/server-renderer";
import { examplesOf } from "../docs/pages.ts";
import { root } from "../harness/bundle.ts";
import { direct, newHome } from "./page.ts";
import { edits, type room } from "./room.ts";
import { wireTo } from "./wire.ts";

const examples = examplesOf("docs/replicas.md");
const scratch = mkdtempSync(join(root, "e2e/.docs-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function load(name: string, code: string) {
  writeFileSync(join(scratch, name), code);
  return import(join(scratch, name));
}

const loadVueRecipe = () => load("use-replica.ts", examples.find(({ code }) => code.includes('from "vue"')).code);

async function setUp() {
  const home = newHome();
  await direct(home).setTopic("first");
  const wire = wireTo(home, "ada");
  const rooms = replica<typeof room>("room", wire.dest, { predict: edits, context: { user: "ada" } });
  onTestFinished(rooms.close);
  return { other: direct(home), wire, rooms };
}

test("a replica is a Svelte store as it is", async () => {
  const { other, rooms } = await setUp();
  const live = rooms("7");
  const topics: unknown[] = [];
  const stop = derived(live, ({ state }) => state?.topic).subscribe((topic) => topics.push(topic));
  await expect.poll(() => topics).toEqual([undefined, "first"]);
  await other.post("not the topic");
  await other.setTopic("theirs");
  await expect.poll(() => topics.at(-1)).toBe("theirs");
  const answer = live.call.setTopic("mine");
  expect(get(live)).toBe(live.snapshot);
  expect(topics).toEqual([undefined, "first", "theirs", "mine"]);
  await answer;
  stop();
  await expect.poll(() => live.snapshot.status).toBe("loading");
  expect(topics).toHaveLength(4);
});

test("the Svelte component renders on a server with no connection, and shows the replica where there is a window", async () => {
  const { wire, rooms } = await setUp();
  (await load("rooms.ts", "export let rooms; export const give = (given) => (rooms = given);")).give(rooms);
  const { js } = compile(examples.find(({ language }) => language === "svelte").code, { generate: "server" });
  const { default: Room } = await load("room.js", js.code);
  const markup = () => render(Room, { props: { id: "7" } }).body;
  expect(markup()).toContain("<h1>Loading</h1>");
  await sleep(20);
  expect(wire.sent).toEqual([]);

  rooms("7").subscribe(() => {});
  await expect.poll(() => rooms("7").snapshot.status).toBe("live");
  Reflect.set(globalThis, "window", {});
  onTestFinished(() => void Reflect.deleteProperty(globalThis, "window"));
  expect(markup()).toContain("<h1>first</h1>");
});

test("the Vue recipe follows changes and addresses, and stops with its scope", async () => {
  const { useReplica } = await loadVueRecipe();
  const { other, wire, rooms } = await setUp();
  const id = ref("7");
  const scope = effectScope();
  const topics: unknown[] = [];
  scope.run(() => {
    // Vue would wrap a plain object in a proxy here.
    const snapshot = useReplica(() => reactive({ live: rooms(id.value) }).live);
    watch(
      computed(() => snapshot.value?.state?.topic),
      (topic) => topics.push(topic),
    );
  });
  await expect.poll(() => topics).toEqual(["first"]);
  await other.setTopic("theirs");
  await expect.poll(() => topics).toEqual(["first", "theirs"]);
  const answer = rooms("7").call.setTopic("mine");
  await nextTick();
  expect(topics).toEqual(["first", "theirs", "mine"]);
  await answer;

  id.value = "8";
  await expect.poll(() => [rooms("7").snapshot.status, topics.at(-1)]).toEqual(["loading", ""]);
  scope.stop();
  await expect.poll(() => rooms("8").snapshot.status).toBe("loading");
  expect(wire.sent.filter((name) => name === "isodispatch.replica")).toHaveLength(2);
});

test("the Vue recipe renders on a server with no connection", async () => {
  const { useReplica } = await loadVueRecipe();
  const { wire, rooms } = await setUp();
  const setup = () => {
    const snapshot = useReplica(rooms("7"));
    return () => h("h1", snapshot.value?.status ?? "nothing yet");
  };
  expect(await renderToString(createSSRApp({ setup }))).toBe("<h1>nothing yet</h1>");
  await sleep(20);
  expect(wire.sent).toEqual([]);
});
