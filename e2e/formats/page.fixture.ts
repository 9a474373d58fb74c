// The page that writes and opens the IndexedDB samples.
import { Dispatcher } from "isodispatch";
import { indexedDbStore, outbox } from "isodispatch/indexeddb";
import { joinTabs } from "isodispatch/tabs";
import { eventually } from "../behaviour/check.ts";
import { readEntities, refusalsOf, safe, writeEntities } from "./entities.ts";
import { readReplicas, writeReplicas } from "./indexeddb-replicas.ts";
import { journal, readJournal, writeJournal } from "./indexeddb-rows.ts";
import { inbox, send, troubledInbox } from "./queues.ts";
import { tag, untag } from "./tagged.ts";

const result = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

async function dumpStore(store: IDBObjectStore) {
  const { name, keyPath, autoIncrement } = store;
  const indexes = [...store.indexNames].map((name) => {
    const { keyPath, unique, multiEntry } = store.index(name);
    return { name, keyPath, unique, multiEntry };
  });
  const [keys, values] = await Promise.all([store.getAllKeys(), store.getAll()].map(result));
  return { name, keyPath, autoIncrement, indexes, rows: keys.map((key, at) => ({ key, value: values[at] })) };
}

/** Every database of this origin, whole. */
async function dump() {
  const databases = [];
  for (const { name, version } of await indexedDB.databases()) {
    const database = await result(indexedDB.open(name));
    const names = [...database.objectStoreNames];
    const transaction = database.transaction(names);
    const stores = await Promise.all(names.map((name) => dumpStore(transaction.objectStore(name))));
    databases.push({ name, version, stores });
    database.close();
  }
  return tag(databases);
}

async function load(databases) {
  for (const { name, version, stores } of untag(databases)) {
    const request = indexedDB.open(name, version);
    request.onupgradeneeded = () => {
      for (const { name, indexes, rows, ...options } of stores) {
        const store = request.result.createObjectStore(name, options);
        for (const { name, keyPath, ...options } of indexes) store.createIndex(name, keyPath, options);
        for (const { key, value } of rows) store.add(value, options.keyPath ? undefined : key);
      }
    };
    (await result(request)).close();
  }
}

const local = () => new Dispatcher({ name: "page", services: [safe, journal], store: indexedDbStore("sample") });
const leader = () => joinTabs("sample", local()).leader;

Object.assign(window, {
  dump,
  load,
  writeStore: () => writeEntities(leader()),
  readStore: () => readEntities(leader()),
  writeRows: () => writeJournal(leader()),
  readRows: () => readJournal(leader),
  writeReplicas,
  readReplicas,
  storeRefusals: () => refusalsOf(local()),
  leaderRefusals: () => refusalsOf(leader()),
  async writeOutbox() {
    const { ids, dispatcher } = troubledInbox();
    const box = outbox("sample", dispatcher, { backoff: { first: 60_000 } });
    for (const id of ["dead", "failed-once", "waiting"]) await send(box, id);
    await eventually(() => ids, ["dead", "failed-once"]);
    await eventually(async () => JSON.stringify(await dump()).includes('"failures":1'), true);
    await box.stop();
  },
  openOutbox() {
    const { seen, dispatcher } = inbox();
    const box = outbox("sample", dispatcher);
    Object.assign(window, {
      seen,
      box,
      send: (id: string) => send(box, id),
      letters: () => box.deadLetters().then(tag),
    });
  },
});
