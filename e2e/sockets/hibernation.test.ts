import { client } from "isodispatch";
import { expect, onTestFinished, test } from "vitest";
import { tick } from "../../src/test-support.ts";
import { bundle } from "../harness/bundle.ts";
import { startWorkerd } from "../harness/servers.ts";
import { dial, slowLink, startLink } from "./setup.ts";

const { heartbeat, rate, long } = slowLink;

test("a Durable Object that has hibernated still answers in pieces", async () => {
  const durableObjects = { FILES: { className: "Files", useSQLite: true } };
  const server = await startWorkerd(await bundle("e2e/sockets/worker.fixture.ts"), { durableObjects });
  onTestFinished(() => server.stop());
  const link = await startLink(server.url, rate);
  const api = client("files", dial("WebSocket", `${link.address}/object?address=a`, { heartbeat }))("a");
  const before = await api.instance();
  await tick(15_000);
  expect((await api.download(long)).length).toBe(long);
  expect(await api.upload(new Uint8Array(long))).toBe(long);
  expect(await api.instance()).not.toBe(before);
  expect(link.connections).toHaveLength(1);
});
