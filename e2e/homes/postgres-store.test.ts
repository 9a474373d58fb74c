// What is PostgreSQL's own: its limits, its locks, and the ways to lose it.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { Context, client, Dispatcher, type EntityStore, entity } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { type PostgresStoreOptions, postgresSpec, postgresStore } from "isodispatch/postgres";
import { Client, Pool, type PoolConfig } from "pg";
import { beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { counter } from "../behaviour/entities.ts";
import { lacks } from "../harness/programs.ts";
import { shelf } from "./entities.ts";
import { installPostgres, type Postgres, postgresPath, query, startPostgres } from "./postgres.ts";

const key = { entity: "e", address: "a" };
const bytes = Uint8Array.of(1);
const range = (length: number) => Array.from({ length }, (_, n) => n);
const commit = (store: EntityStore, revision: number, rest = {}, at = key) =>
  store.commit(at, { revision, state: bytes, call: undefined, expires: 0, loadedAt: 0, fence: undefined, ...rest });

test("what is no pool, or a bad option, is refused at once", () => {
  const pool = new Pool();
  for (const wrong of [undefined, "postgres://127.0.0.1/app", new Client()])
    expect(() => postgresStore(wrong as never)).toThrow(coded("invalid-argument", /needs a Pool of the pg package/));
  for (const options of [{ responseTimeout: 0 }, { responseTimeout: "1s" }, { directUrl: "db" }, { timeout: 1 }]) {
    const named = new RegExp(Object.keys(options)[0]);
    expect(() => postgresStore(pool, options as never)).toThrow(coded("invalid-argument", named));
  }
  postgresStore(pool);
  expect(pool.totalCount).toBe(0);
});

describe.skipIf(lacks(postgresPath, "the PostgreSQL store", installPostgres))("the PostgreSQL store", () => {
  let postgres: Postgres;
  let url: string;
  beforeAll(async () => {
    postgres = await startPostgres();
    return postgres.stop;
  });
  beforeEach(async () => {
    url = await postgres.database();
  });

  const count = async (rows: string) => Number((await query(url, `SELECT count(*) FROM ${rows}`))[0].count);
  const others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
  const dropConnections = () => query(url, `SELECT pg_terminate_backend(pid, 10000) FROM ${others}`);
  const inLine = () => count("isodispatch_waiters WHERE until > now()");

  function open(config: PoolConfig = {}, options: PostgresStoreOptions = {}) {
    const pool = new Pool({ connectionString: url, ...config });
    const store = postgresStore(pool, options);
    onTestFinished(() => Promise.all([store.releaseResources(), pool.end()]).then(() => {}));
    return store;
  }

  function homeOn(store: EntityStore, ...services) {
    const home = new Dispatcher({ name: "home", services: [counter, shelf, ...services], store, onError() {} });
    onTestFinished(() => home.stop());
    return home;
  }

  const counterOn = (store: EntityStore) => client<typeof counter>("counter", homeOn(store))("a");

  /** A way to the server that can fall silent, or drop the answer to the next commit. */
  async function startRelay() {
    const relay = { url: "", isSilent: false, cutsCommit: false };
    const sockets: Socket[] = [];
    const server = createServer((near) => {
      const far = connect(postgres.port, "127.0.0.1");
      let isDoomed = false;
      sockets.push(near, far);
      near.on("data", (data) => {
        if (relay.cutsCommit && data.includes("SELECT isodispatch_v1_commit"))
          [isDoomed, relay.cutsCommit] = [true, false];
        if (!relay.isSilent) far.write(data);
      });
      far.on("data", (data) => (isDoomed ? data.includes("Z\0\0\0\x05I") && near.destroy() : near.write(data)));
      near.on("error", () => {}).on("close", () => relay.isSilent || far.destroy());
      far.on("error", () => {}).on("close", () => relay.isSilent || near.destroy());
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    relay.url = url.replace(`:${postgres.port}/`, `:${(server.address() as AddressInfo).port}/`);
    return relay;
  }

  test("ten stores make the tables at once", async () => {
    const loaded = await Promise.all(range(10).map(() => open().load(key, undefined)));
    expect(loaded.map(({ revision }) => revision)).toEqual(range(10).fill(0));
    expect(await query(url, "TABLE isodispatch_schema")).toEqual([{ version: 1 }]);
  });

  test("a running process refuses the tables once a later release has migrated them", async () => {
    const api = counterOn(open());
    await api.add(1);
    await query(url, "INSERT INTO isodispatch_schema VALUES (2); DROP FUNCTION isodispatch_v1_load");
    await expect(api.add(1)).rejects.toEqual(coded("failed-precondition", /schema 2, .* reads 1; update/));
  });

  test("two schemas share neither data nor locks", async () => {
    await query(url, `CREATE SCHEMA "a; 'b"`);
    const [one, two] = [open(), open({ options: `-c search_path="a;\\ 'b"` })];
    const releases = await Promise.all([one, two].map((store) => store.claimOutbox(key)));
    for (const release of releases) release();
    expect([await commit(one, 1), await commit(two, 1)]).toEqual(["committed", "committed"]);
  });

  test("a password is taken from the pool's options, and a wrong one is named", async () => {
    const { password, pathname } = new URL(url);
    const config = { connectionString: undefined, host: "127.0.0.1", port: postgres.port, user: "app" };
    const using = (password: string) => counterOn(open({ ...config, database: pathname.slice(1), password }));
    expect(await using(password).add(1)).toBe(1);
    await expect(using("wrong").add(1)).rejects.toEqual(coded("failed-precondition", /password authentication/));
  });

  test("keys too long for an index keep their order", async () => {
    const store = open();
    const [head, noise] = [randomBytes(512).toString("hex"), randomBytes(4000).toString("hex")];
    const keys = [head.slice(0, -1), head, ...range(100).map((n) => `${head}${100 + n}${noise}`), "g"];
    await commit(store, 1, { rows: keys.map((key) => ({ collection: "c", key, record: bytes })) });
    await commit(store, 2, { rows: [{ collection: "c", key: keys.splice(50, 1)[0], record: undefined }] });
    const places = async (asked: object) =>
      (await store.readRows(key, { collection: "c", limit: 3, ...asked })).map((row) => keys.indexOf(row.key));
    expect(await places({ limit: 1000 })).toEqual(range(102));
    expect(await places({ after: keys[48] })).toEqual([49, 50, 51]);
    expect(await places({ before: keys[3], reverse: true })).toEqual([2, 1, 0]);
    expect(await places({ key: keys[7] })).toEqual([7]);
  });

  test("one commit holds 100,000 rows", async () => {
    const store = open();
    await commit(store, 1, { rows: range(100_000).map((n) => ({ collection: "c", key: `${n}`, record: bytes })) });
    expect(await count("isodispatch_rows")).toBe(100_000);
  });

  test("a commit to an address too long for a notice is heard, and not by its own store", async () => {
    const [here, there] = [open(), open()];
    const heard = [[], []];
    for (const n of [0, 1]) onTestFinished([here, there][n].onOtherCommit((notice) => heard[n].push(notice)));
    await expect.poll(() => heard).toEqual([[undefined], [undefined]]);
    const long = { entity: "e\n", address: `\0\ud800${randomBytes(8000).toString("hex")}` };
    await commit(there, 1, { due: 5 }, long);
    await commit(here, 1, { due: Infinity });
    await expect
      .poll(() => heard.map((each) => each.slice(1)))
      .toEqual([[{ ...long, due: 5 }], [{ ...key, due: Infinity }]]);
  });

  test("expired calls and empty addresses go in bounded steps, but no address that is in use", async () => {
    const store = open();
    const call = (id: unknown) => ({ id: String(id), record: bytes });
    const expires = Date.now() + 3_600_000;
    for (const n of range(300)) await commit(store, n + 1, { call: call(n), expires });
    for (const address of ["empty", "held"]) await commit(store, 1, { state: undefined }, { ...key, address });
    await commit(store, 1, { state: undefined, call: call("kept"), expires }, { ...key, address: "with a call" });
    await query(url, "UPDATE isodispatch_entities SET forget_at = 0 WHERE forget_at IS NOT NULL");
    await query(
      url,
      "UPDATE isodispatch_calls c SET expires = 0 FROM isodispatch_entities e WHERE c.owner = e.owner AND address = 'a'",
    );
    const release = await store.lockAddress({ ...key, address: "held" }, new Context());
    const next = open();
    await commit(next, 301);
    release();
    expect(await count("isodispatch_calls")).toBe(301 - 256);
    const left = await query(url, "SELECT address FROM isodispatch_entities ORDER BY address");
    expect(left.map(({ address }) => address)).toEqual(["a", "held", "with a call"]);
    for (const n of range(32)) await commit(next, 302 + n);
    expect(await count("isodispatch_calls")).toBe(1);
  });

  test("1,100 methods that hold their addresses at once and call other entities need one connection", async () => {
    const everyone = Promise.withResolvers<void>();
    let inside = 0;
    const outer = entity(
      "outer",
      { state: () => ({}) },
      {
        async relay(_: undefined, ctx) {
          if (++inside === 1100) everyone.resolve();
          await everyone.promise;
          return client<typeof counter>("counter", home)(ctx.address).add(1, { ctx });
        },
      },
    );
    const home = homeOn(open({ max: 1 }), outer);
    const totals = await Promise.all(range(1100).map((n) => client<typeof outer>("outer", home)(`${n}`).relay()));
    expect(totals).toEqual(range(1100).fill(1));
    expect(await count(others)).toBe(2);
  });

  test("processes get a lock in the order that they asked, and one that gives up leaves the line", async () => {
    const stores = range(5).map(() => open());
    const contexts = stores.map(() => new Context());
    const order: number[] = [];
    const take = (n: number) => stores[n].lockAddress(key, contexts[n]).then((release) => order.push(n) && release());
    const release = await stores[0].lockAddress(key, contexts[0]);
    const turns = [];
    for (const n of [1, 2, 3, 4]) {
      turns.push(take(n).catch(({ code }) => code));
      await expect.poll(inLine).toBe(n);
    }
    contexts[2].cancel();
    turns.push(take(0));
    release();
    expect((await Promise.all(turns))[1]).toBe("cancelled");
    expect(order).toEqual([1, 3, 4, 0]);
    await expect.poll(() => count("isodispatch_waiters")).toBe(0);
  });

  test("after its connections are lost, a store takes its locks back and says that it may have missed commits", async () => {
    const store = open();
    const heard = [];
    onTestFinished(store.onOtherCommit((notice) => heard.push(notice)));
    onTestFinished(await store.claimOutbox(key));
    await expect.poll(() => heard).toEqual([undefined]);
    await dropConnections();
    await expect.poll(() => heard).toEqual([undefined, undefined]);
    expect(await open().claimOutbox(key)).toBeUndefined();
  });

  test("a process that is cut off loses its lock, its calls fail, and what it had loaded cannot overwrite", async () => {
    const relay = await startRelay();
    const cutOff = open({ connectionString: relay.url, connectionTimeoutMillis: 1000 }, { responseTimeout: 1000 });
    const api = counterOn(cutOff);
    await api.add(1);
    const release = await cutOff.lockAddress(key, new Context());
    relay.isSilent = true;
    const failures = Promise.all([api.add(1), commit(cutOff, 1)].map((work) => work.catch((error) => error)));
    const other = open();
    const releaseOther = await other.lockAddress(key, new Context());
    await commit(other, 1).finally(releaseOther);
    expect(await failures).toEqual([
      coded("unavailable", /nothing was changed/, "not-delivered"),
      coded("unavailable", /no answer came in 1000 ms \(responseTimeout\)/, "outcome-unknown"),
    ]);
    relay.isSilent = false;
    expect(await commit(cutOff, 1).finally(release)).toBe("conflict");
    await expect.poll(() => api.add(1, { id: "again" })).toBe(2);
  });

  test("a commit whose answer is lost says so, reaches the watchers, and applies once when repeated", async () => {
    const relay = await startRelay();
    const api = counterOn(open({ connectionString: relay.url }, { directUrl: url }));
    await api.read();
    const states = api.watch.stream();
    onTestFinished(() => states.return().then(() => {}));
    expect((await states.next()).value.total).toBe(0);
    relay.cutsCommit = true;
    await expect(api.add(5, { id: "once" })).rejects.toEqual(coded("unavailable", /in a commit/, "outcome-unknown"));
    expect((await states.next()).value.total).toBe(5);
    expect([await api.add(5, { id: "once" }), await api.add(1)]).toEqual([5, 6]);
  });

  test("a load waits for a commit that is under way, as that of a killed process may be", async () => {
    const [store, blocker] = [open(), new Client(url)];
    await Promise.all([commit(store, 1), blocker.connect()]);
    onTestFinished(() => blocker.end());
    await blocker.query("BEGIN; LOCK isodispatch_rows");
    const waiting = () => count("pg_locks WHERE NOT granted");
    const slow = commit(store, 2, { rows: [{ collection: "c", key: "k", record: bytes }] });
    await expect.poll(waiting).toBe(1);
    const loaded = open().load(key, undefined);
    await expect.poll(waiting).toBe(2);
    await blocker.query("COMMIT");
    expect([await slow, (await loaded).revision]).toEqual(["committed", 2]);
  });

  test("a full disk fails the call and changes nothing", async () => {
    const api = client<typeof shelf>("shelf", homeOn(open()))("a");
    await api.run([]);
    // The file of the table of rows, which is still empty, gives way to a device that never has room.
    const [{ path }] = await query(url, "SELECT pg_relation_filepath('isodispatch_rows') AS path");
    const file = join(postgres.data, path);
    await query(url, "CHECKPOINT");
    rmSync(file);
    symlinkSync("/dev/full", file);
    await dropConnections();
    await expect.poll(() => api.runs()).toBe(1);
    const full = coded("resource-exhausted", /disk is full.*No space left/, "store-full");
    await expect(api.run([["set", "left", "k", 1]], { id: "set" })).rejects.toEqual(full);
    expect(await api.runs()).toBe(1);
    rmSync(file);
    writeFileSync(file, "");
    chmodSync(file, 0o666);
    await dropConnections();
    await expect.poll(() => api.run([["set", "left", "k", 1]], { id: "set" })).toEqual([]);
    expect([await api.runs(), await api.run([["get", "left", "k"]])]).toEqual([2, [1]]);
  });

  test("a configuration makes a pool on first use, and stop ends it", async () => {
    const configurator = new Configurator({ stores: [postgresSpec()] });
    const load = (postgres: object) =>
      configurator.dispatcher({ name: "home", store: { postgres } }, { services: [counter] });
    await expect(load({ url: "mysql://app:secret@127.0.0.1/app" })).rejects.toThrow(
      /^(?!.*secret).*postgres:\/\/ URL/s,
    );
    const home = await load({ url, maxConnections: 1, responseTimeout: "10s" });
    expect(await count(others)).toBe(0);
    await Promise.all(range(5).map((n) => client<typeof counter>("counter", home)(`${n}`).add(1)));
    expect([await count(others), await count("isodispatch_entities")]).toEqual([2, 5]);
    await home.stop();
    await expect.poll(() => count(others), { timeout: 5000 }).toBe(0);
  });
});
