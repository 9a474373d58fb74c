// One tab of a user. The query gives `user`, `home`, `room`, and the storage's `version` and `maxBytes`.
import { replicaStorage } from "isodispatch/indexeddb";
import { replica } from "isodispatch/replica";
import { websocketOutbound } from "isodispatch/websocket";
import { edits, type room } from "./room.ts";

const { user, home, room: address, version, maxBytes } = Object.fromEntries(new URLSearchParams(location.search));
const storage = replicaStorage(user, { version, maxBytes: maxBytes ? Number(maxBytes) : undefined });
const socketTo = (address: string) =>
  websocketOutbound({ url: `${home}/rooms/${address}`, headers: { user }, backoff: { first: 50, max: 200 } });
const rooms = replica<typeof room, string>("room", socketTo, { predict: edits, context: { user }, storage });
const live = rooms(address, { messages: { last: 50 } });

const textsOf = () => live.snapshot.collections.messages.map(({ value }) => value.text);
/** Each snapshot in which an edit showed twice, or had gone again without a refusal. */
const faults: string[] = [];
let before: string[] = [];
live.subscribe(({ state, refused, hasOlder }) => {
  if (!state || hasOlder.messages) return;
  const texts = textsOf();
  if (state.total !== texts.length) faults.push(`a total of ${state.total} for ${texts}`);
  const gone = before.filter((text) => !texts.includes(text) && !refused.some(({ input }) => input === text));
  if (gone.length) faults.push(`${gone} went`);
  before = texts;
});

const answers: Record<string, unknown> = {};
Object.assign(window, {
  rooms,
  live,
  storage,
  faults,
  answers,
  /** Gives what shows in the same turn. */
  post(text: string) {
    live.call.post(text).then(
      (total) => (answers[text] = total),
      ({ code, reason }) => (answers[text] = reason ?? code),
    );
    return textsOf();
  },
  view: () => ({
    status: live.snapshot.status,
    error: live.snapshot.error?.code,
    topic: live.snapshot.state?.topic,
    texts: textsOf(),
    pending: live.snapshot.pending.map(({ input }) => input),
    refused: live.snapshot.refused.map(({ input, error }) => `${input}: ${error.message}`),
    present: live.snapshot.present.map(({ value }) => value).sort(),
  }),
  /** The number of rows in each store of this user's database. */
  async stored() {
    const result = <T>(request: IDBRequest<T>) =>
      new Promise<T>((resolve) => (request.onsuccess = () => resolve(request.result)));
    const database = await result(indexedDB.open(`isodispatch-replicas:${user}`));
    const names = ["line", "bodies", "states"];
    const counts = await Promise.all(names.map((name) => result(database.transaction(name).objectStore(name).count())));
    database.close();
    return Object.fromEntries(names.map((name, at) => [name, counts[at]]));
  },
});
