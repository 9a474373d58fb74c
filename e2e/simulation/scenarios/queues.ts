// Tabs share an outbox that delivers to entities on a server, whose handler sometimes refuses.
import { Browser } from "../browser.ts";
import { Disk } from "../disk.ts";
import { ledgerOf, readLedgers, someAddress, storeOf } from "../ledger.ts";
import { fetchOf, type Server, webSocketOf } from "../network.ts";
import { calmTime, type Stage, serverOf } from "../stage.ts";

export async function queues(stage: Stage): Promise<void> {
  const { world, calls } = stage;
  const { random } = world;
  const [browser, disk] = [new Browser(world), new Disk(world)];

  const servers = stage.keep(1, () => {
    const { host, sdk } = stage.boot("server", (host) => disk.globalsOf(host));
    const ledger = ledgerOf(stage, host, sdk, () => {
      if (world.strikes("handler failure", 0.4)) throw new sdk.DispatchError("internal", "not now");
    });
    return serverOf(
      host,
      sdk,
      new sdk.Dispatcher({ name: "server", services: [ledger], store: storeOf(stage, host, sdk) }),
    );
  });
  const foreignStatus = stage.spells("foreign reply", [200, 302, 401, 404, 429, 502, 503]);
  const throughProxy = (): Server => {
    const status = foreignStatus();
    const headers = { "content-type": "text/html", ...(status === 503 && { "retry-after": "1" }) };
    return status
      ? { ...servers[0], fetch: async () => new Response("<h1>Sorry</h1>", { status, headers }) }
      : servers[0];
  };
  const lacksToken = stage.spells("failing headers", [true]);
  const headers = () => (lacksToken() ? Promise.reject(new Error("no token")) : {});
  const pages = stage.keep(
    1 + random.below(3),
    () => {
      const { host, sdk } = stage.boot("tab", (host) => ({
        ...browser.globalsOf(host),
        fetch: fetchOf(host, throughProxy),
        WebSocket: webSocketOf(host, () => servers[0]),
      }));
      const outbound = random.chance(0.5)
        ? sdk.fetchOutbound({ url: "http://server.invalid", headers })
        : sdk.websocketOutbound({ url: "ws://server.invalid", heartbeat: 250, failFast: random.chance(0.5), headers });
      const box = sdk.outbox("app", outbound, {
        attempts: 3,
        deliveryTimeout: 2000,
        backoff: { first: 100, max: 2000 },
      });
      box.start();
      return { host, box, ledgers: sdk.client("ledger", box) };
    },
    true,
  );
  const send = ({ host, ledgers }) =>
    calls.make(host, "send", (id, options) => ledgers(someAddress(random)).append.send(id, options));
  const during = async (span: number, work: Promise<unknown>) => (await Promise.all([work, world.pass(span)]))[0];

  stage.often(400, pages, send);
  stage.often(random.pick([2000, 6000]), pages, ({ host }) => browser.disturb(host));
  // A stuck tab loses the outbox only after a long wait.
  stage.often(15_000, pages, ({ host }) => host.freeze(10_000 + random.below(10_000)));
  stage.crashOrFreeze(servers);
  // What was sent before a clearing is the user's to erase. What is sent after it must not be lost.
  let erased = 0;
  // Early, while the old database's keys are low enough to come again soon.
  world.after(random.below(4000), () => {
    if (!world.strikes("cleared storage", 1)) return;
    erased = calls.ofKind("send").length;
    browser.disk.clear();
  });
  // No later send may be what wakes the outbox.
  await stage.play(() => {});
  const { box } = pages.find(({ host }) => host.isAlive);
  const { waiting } = await during(1000, box.status());
  world.check(waiting === 0, `${waiting} messages still wait, long after the faults have ended`);

  const letters = await during(1000, box.deadLetters({ limit: Infinity }));
  const isDead = (id: string) => letters.some(({ bytes }) => Buffer.from(bytes).includes(`"${id}"`));
  for (const { error } of letters) {
    world.count("dead letters");
    world.check(
      !/HTTP|no token|WebSocket|request to/.test(error.message),
      `an outage made a dead letter: ${error.message}`,
    );
  }
  const sent = calls
    .ofKind("send")
    .slice(erased)
    .filter(({ outcome }) => outcome && !outcome.error);
  const delivered = await readLedgers(stage, disk);
  for (const ids of Object.values(delivered)) {
    const lastOf = new Map();
    for (const call of ids.flatMap((id) => sent.find((call) => call.id === id && !isDead(id)) ?? [])) {
      world.check(!(lastOf.get(call.host) > sent.indexOf(call)), `${call.id} was overtaken`);
      lastOf.set(call.host, sent.indexOf(call));
    }
  }
  const applied = Object.values(delivered).flat();
  for (const { id } of sent) world.check(applied.includes(id) || isDead(id), `${id} was acknowledged, but is lost`);

  await during(calmTime, box.replay());
  const replayed = Object.values(await readLedgers(stage, disk)).flat();
  for (const { id } of sent) world.check(replayed.includes(id), `${id} was acknowledged, but is lost after a replay`);
  for (const page of pages) if (page.host.isAlive) page.box.stop();
  await stage.checkIdle();
}
