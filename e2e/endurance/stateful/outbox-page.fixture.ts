// A page whose outbox delivers by a WebSocket. It checks that each message has one outcome, and the right one.
import { client } from "isodispatch";
import { outbox } from "isodispatch/indexeddb";
import { websocketOutbound } from "isodispatch/websocket";
import { isDoomed } from "./jobs.ts";
import { inFlight, Once, patient, rowsOf, settles, tick } from "./support.ts";

const backoff = { first: 1, max: 20 };
const url = new URLSearchParams(location.search).get("url");
const box = outbox("soak", websocketOutbound({ url, backoff }), {
  backoff,
  durability: "relaxed",
  deliveryTimeout: patient.timeout,
});
const lanes = client("lane", box, patient);
const ended = new Once(0);
const outcomes: Record<string, number> = {};
let [sent, endings] = [0, 0];

box.onOutcome(({ callId, state }) => {
  endings++;
  if (!callId.startsWith("job-")) return;
  const n = Number(callId.slice(4));
  ended.take(n);
  if (state !== (isDoomed(n) ? "dead" : "delivered")) throw new Error(`message ${n} is ${state}`);
  tick(outcomes, state);
});
// As a badge would, which has the outbox count its rows.
box.onStatus(({ waiting }) => {
  document.title = `${waiting}`;
});

async function drained(most = 0): Promise<void> {
  await settles(() => {
    if (sent - endings > most) throw new Error(`${sent - endings} messages have had no outcome`);
  });
  await box.discard((await box.deadLetters()).map(({ id }) => id));
}

const resultOf = (request: IDBRequest) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

window.soak = {
  async send([from, to]: number[]) {
    await inFlight(16, from, to, (n) => lanes(`l${n % 16}`).run.send(n, { id: `job-${n}` }));
    sent += to - from;
    await drained(500);
  },
  async burst([count, rows]: number[]) {
    await inFlight(count, 0, count, () => lanes("l0").keep.send(rowsOf(rows)));
    sent += count;
  },
  async rest() {
    await drained();
    return { next: ended.next, outcomes };
  },
  async rows() {
    const database = (await resultOf(indexedDB.open("isodispatch-outbox:soak"))) as IDBDatabase;
    let rows = 0;
    for (const name of database.objectStoreNames)
      rows += (await resultOf(database.transaction(name).objectStore(name).count())) as number;
    database.close();
    return { rows, bytes: (await navigator.storage.estimate()).usage };
  },
};
