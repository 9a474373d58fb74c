import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { notDelivered, outcomeUnknown } from "../core/errors.ts";
import { client, createDest, createMessage, DispatchError, Dispatcher, invoke, service } from "../index.ts";
import {
  balance,
  direct,
  fewestPending,
  hashRing,
  pollPeers,
  random,
  roundRobin,
  twoRandomChoices,
  withChooser,
} from "../peers.ts";
import { coded, seeded, tick } from "../test-support.ts";
import { parsePeers } from "./updaters.ts";

afterEach(() => vi.useRealTimers());

const call = createMessage({});
const peersOf = (count: number) => Array.from({ length: count }, (_, n) => ({ address: `p${n}`, pending: 0 }));
function filled(list, peers) {
  for (const peer of peers) list.add(peer);
  return list;
}

describe("lists", () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("toggle", "load", "choose"), fc.nat(7), fc.nat(3)), {
    maxLength: 80,
    size: "max",
  });

  test.each([roundRobin, random, twoRandomChoices, fewestPending, hashRing])(
    "%o chooses only among its peers",
    (create) => {
      fc.assert(
        fc.property(steps, (steps) => {
          const [list, peers, members] = [create(), peersOf(8), new Set()];
          for (const [action, index, pending] of steps) {
            const peer = peers[index];
            if (action === "toggle") members.delete(peer) ? list.remove(peer) : members.add(peer) && list.add(peer);
            else if (action === "load") list.update?.(Object.assign(peer, { pending }));
            else {
              const chosen = list.choose(call);
              expect(members.size ? members.has(chosen) : chosen === undefined).toBe(true);
              if (chosen && create === fewestPending)
                expect(chosen.pending).toBe(Math.min(...[...members].map((member) => member.pending)));
            }
          }
        }),
        seeded(100),
      );
    },
  );

  test.each([roundRobin, fewestPending])("%o takes idle peers in turn", (create) => {
    const list = filled(create(), peersOf(5));
    const order = Array.from({ length: 10 }, () => list.choose(call).address);
    expect([new Set(order).size, order.slice(5)]).toEqual([5, order.slice(0, 5)]);
  });

  test("random reaches every peer, and two random choices never take the busiest", () => {
    const peers = peersOf(4).map((peer, pending) => ({ ...peer, pending }));
    const reached = (list) => [...new Set(Array.from({ length: 500 }, () => list.choose(call).address))].sort();
    expect([reached(filled(random(), peers)), reached(filled(twoRandomChoices(), peers))]).toEqual([
      ["p0", "p1", "p2", "p3"],
      ["p0", "p1", "p2"],
    ]);
  });

  test("a ring moves only the keys of a peer that goes, and obeys its headers", () => {
    const peers = peersOf(5);
    const ring = filled(
      hashRing({ peerOverrideHeader: "to", alternateShardKeyHeader: "key", offsetHeader: "skip" }),
      peers,
    );
    const place = (headers) => ring.choose(createMessage({ address: "ignored", headers })).address;
    const placeAll = () => Array.from({ length: 200 }, (_, n) => place({ key: `k${n}` }));
    const before = placeAll();
    ring.remove(peers[0]);
    expect(placeAll().map((address, n) => address !== before[n])).toEqual(before.map((address) => address === "p0"));
    expect([place({ key: "k", to: "p3" }), place({ key: "k", to: "p0" })]).toEqual(["p3", place({ key: "k" })]);
    expect(new Set([0, 1, 2, 3].map((skip) => place({ key: "k", skip: String(skip) }))).size).toBe(4);
  });
});

describe("balance", () => {
  function cluster(options = {}) {
    const faults = new Map();
    const [tried, stopped] = [[], []];
    const gate = Promise.withResolvers<void>();
    const connect = (address: string) => {
      const server = new Dispatcher({
        name: address,
        services: [
          service("s", {
            who: () => tick().then(() => address),
            hold: () => gate.promise.then(() => address),
            refuse() {
              throw new DispatchError("unavailable");
            },
          }),
        ],
      });
      const dest = createDest(async (ctx, message, kind) => {
        tried.push(address);
        return faults.has(address) ? faults.get(address)() : invoke(server, kind, ctx, message);
      });
      return { ...dest, stop: () => void stopped.push(address) };
    };
    const outbound = balance({ peers: ["a", "b"], connect, ...options });
    return { release: gate.resolve, faults, tried, stopped, connect, outbound, api: client("s", outbound) };
  }
  const down = () => Promise.reject(notDelivered("refused"));
  const many = (api, count = 6) => Promise.all(Array.from({ length: count }, () => api.who()));

  test("a call that a peer never got goes to another, and the peer returns after its backoff", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const { faults, tried, api } = cluster({ backoff: { first: 1000 } });
    faults.set("a", down);
    expect(new Set(await many(api))).toEqual(new Set(["b"]));
    faults.clear();
    tried.length = 0;
    await many(api);
    expect(tried).not.toContain("a");
    vi.advanceTimersByTime(1002);
    expect(await many(api)).toContain("a");
  });

  test("a call that may have run is not sent elsewhere, and a handler's error does not count against its peer", async () => {
    const { faults, tried, api } = cluster({ failFast: true, backoff: { first: 1e9, max: 1e9 } });
    for (let n = 0; n < 4; n++) await expect(api.refuse()).rejects.toEqual(coded("unavailable"));
    for (const address of "ab") faults.set(address, () => Promise.reject(outcomeUnknown("cut")));
    for (let n = 0; n < 2; n++) await expect(api.who()).rejects.toEqual(coded("unavailable", /cut/, "outcome-unknown"));
    await expect(api.who()).rejects.toEqual(coded("unavailable", /none of the 2 peers.*cut/, "not-delivered"));
    expect(tried).toHaveLength(6);
  });

  test("with no peer available a call waits for one, and a stream not for ever", async () => {
    const { faults, api } = cluster({ peers: ["a"], chooseTimeout: 100, backoff: { max: 20 } });
    faults.set("a", down);
    await expect(api.who.stream().next()).rejects.toEqual(coded("unavailable", /refused/, "not-delivered"));
    setTimeout(() => faults.clear(), 50);
    expect(await api.who()).toBe("a");
  });

  test("a peer that hangs leaves the rotation", async () => {
    const { faults, api } = cluster({ peers: ["a"], failFast: true, backoff: { first: 1e9, max: 1e9 } });
    faults.set("a", () => new Promise(() => {}));
    for (let n = 0; n < 3; n++) await expect(api.who(0, { timeout: 20 })).rejects.toEqual(coded("deadline-exceeded"));
    await tick();
    await expect(api.who()).rejects.toEqual(coded("unavailable", /none of the 1/));
  });

  test("a polled list is followed, kept through a bad read, and a removed peer finishes its calls", async () => {
    const onError = vi.fn();
    let list = ["a"];
    const { api, stopped, outbound, release } = cluster({
      failFast: true,
      peers: pollPeers(async () => list, { interval: 0, onError }),
    });
    expect(await api.who()).toBe("a");
    list = [];
    await many(api);
    expect(onError).toHaveBeenCalledWith(new Error("the list is empty"));
    const slow = api.hold();
    list = ["b"];
    await expect.poll(() => api.who(), { interval: 5 }).toBe("b");
    expect(stopped).toEqual([]);
    release();
    expect([await slow, stopped]).toEqual(["a", ["a"]]);
    await outbound.stop();
    await expect(api.who()).rejects.toEqual(coded("failed-precondition"));
    expect(stopped).toEqual(["a", "b"]);
  });

  test("direct takes the call's address as the peer", async () => {
    const api = client("s", withChooser(direct, cluster().connect));
    expect(await api.who(0, { address: "z" })).toBe("z");
    await expect(api.who()).rejects.toEqual(coded("invalid-argument", /address/));
  });
});

test("a list of peers is JSON or lines, and never a proxy's page", () => {
  expect([parsePeers('["a:1"]'), parsePeers("[::1]:80\r\n# note\r\n b:2 # why\r\n")]).toEqual([
    ["a:1"],
    ["[::1]:80", "b:2"],
  ]);
  for (const text of ["<html>", "[1]", '{"peers":[]}']) expect(() => parsePeers(text)).toThrow(/not an address/);
});
