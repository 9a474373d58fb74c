// Each medium has the faults that the real one can have. A socket keeps order until it breaks; a port also loses and
// repeats messages; HTTP requests are lost, repeated and reordered one by one.
import type { Host } from "./host.ts";
import type { World } from "./world.ts";

export interface Server {
  host: Host;
  accept(channel): void;
  fetch(request: Request): Promise<Response>;
}

export function show(data: unknown): string {
  if (typeof data === "string") return JSON.stringify(data);
  return data instanceof Uint8Array ? Buffer.from(data).toString("hex") : JSON.stringify(data);
}

/** How many times a message arrives on a medium that promises nothing. */
export function copies(world: World): number {
  return world.strikes("drop", 0.05) ? 0 : world.strikes("duplicate", 0.05) ? 2 : 1;
}

/** One end of a socket, as a `Channel`. */
function socketEnd(host: Host, bytesPerMs: number) {
  const inbox = host.inbox();
  let freeAt = 0;
  const end = {
    peer: undefined,
    isCut: false,
    onMessage: undefined,
    onClose: undefined,
    arrive: (data) => inbox(() => end.onMessage?.(data)),
    hangUp: () => inbox(() => end.onClose?.("reset")),
    receive: (onMessage, onClose) => Object.assign(end, { onMessage, onClose }),
    send(data) {
      host.world.note(`${host.name} writes ${show(data)}`);
      if (!end.isCut && host.world.strikes("disconnect", 0.04)) end.cut();
      if (end.isCut) return;
      if (bytesPerMs === Infinity) return end.peer.arrive(data);
      // A receiver sees a message only when the whole of it has come.
      freeAt = Math.max(freeAt, host.world.now) + data.length / bytesPerMs;
      host.world.after(Math.ceil(freeAt - host.world.now), () => end.peer.arrive(data));
    },
    close() {
      end.onMessage = undefined;
      if (!end.isCut) end.peer.hangUp();
      end.isCut = true;
    },
    /** Either end may hear nothing of it, as when a cable is pulled. */
    cut() {
      for (const side of [end, end.peer]) {
        side.isCut = true;
        if (host.world.random.chance(0.6)) side.hangUp();
      }
    },
  };
  host.onCrash.push(() => end.cut());
  return end;
}

/** The `WebSocket` of a host. */
export function webSocketOf(host: Host, find: () => Server, bytesPerMs = Infinity) {
  return class extends EventTarget {
    #end = socketEnd(host, bytesPerMs);

    constructor() {
      super();
      const emit = (type: string, fields = {}) => this.dispatchEvent(Object.assign(new Event(type), fields));
      const server = find();
      const [near, far] = [this.#end, socketEnd(server.host, bytesPerMs)];
      [near.peer, far.peer] = [far, near];
      near.receive(
        (data) => emit(data === undefined ? "open" : "message", { data }),
        () => emit("close", { code: 1006 }),
      );
      if (!server.host.isAlive || host.world.strikes("refusal", 0.3)) near.hangUp();
      else {
        far.onMessage = () => {
          near.arrive(undefined);
          server.accept(far);
        };
        far.arrive(undefined);
      }
    }

    send(data): void {
      this.#end.send(data);
    }

    close(): void {
      this.#end.close();
    }
  };
}

/** A port of `host`. Its messages go to whichever port `peer` gives then, as with a worker that restarts. */
export function portOf(host: Host, peer: () => { arrive(data: unknown): void } | undefined) {
  const events = new EventTarget();
  const inbox = host.inbox();
  return Object.assign(events, {
    arrive: (data) => inbox(() => events.dispatchEvent(new MessageEvent("message", { data }))),
    postMessage(data) {
      host.world.note(`${host.name} posts ${show(data)}`);
      for (let left = copies(host.world); left > 0; left--) peer()?.arrive(structuredClone(data));
    },
  });
}

/** The `fetch` of a host, for replies that are not streams. */
export function fetchOf(host: Host, find: () => Server) {
  const { world } = host;
  return (url: string, { method, headers, body }: RequestInit) =>
    new Promise((resolve, reject) => {
      const fail = (code: string) => host.inbox()(() => reject(new TypeError("fetch failed", { cause: { code } })));
      const server = find();
      world.note(`${host.name} requests ${show(headers)} ${show(body)}`);
      if (!server.host.isAlive || world.strikes("refusal", 0.1)) return fail("ECONNREFUSED");
      server.host.onCrash.push(() => fail("ECONNRESET"));
      for (let left = copies(world); left > 0; left--) {
        server.host.inbox()(async () => {
          const response = await server.fetch(new Request(url, { method, headers, body }));
          if (world.strikes("disconnect", 0.1)) fail("ECONNRESET");
          else if (copies(world)) host.inbox()(() => resolve(response));
        });
      }
    });
}
