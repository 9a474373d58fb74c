import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";

/** Each call of the result closes or resets, in turn, the connections that this process accepts from now on. */
export function cutter(): () => void {
  const accepted = new Set<Socket>();
  subscribe("net.server.socket", ({ socket }: { socket: Socket }) => {
    accepted.add(socket.once("close", () => accepted.delete(socket)));
  });
  let cuts = 0;
  return () => {
    const how = cuts++ % 2 ? "destroy" : "resetAndDestroy";
    for (const socket of accepted) socket[socket.writable ? how : "destroy"]();
  };
}
