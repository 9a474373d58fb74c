import { createLeaderElection, BroadcastChannel as LibraryChannel } from "broadcast-channel";
import { client, Dispatcher, service } from "isodispatch";
import { joinTabs } from "isodispatch/tabs";
import { callsPerSecond, matchById } from "../measure.ts";

const joinAs = (name: string) =>
  joinTabs(name, new Dispatcher({ name: "bench", services: [service("echo", { echo: (payload) => payload })] }));

/** Each serves in the first tab, and gives the function that calls from the second. */
const callers = {
  "raw BroadcastChannel"() {
    const channel = new BroadcastChannel("raw");
    return matchById(
      (message) => channel.postMessage(message),
      (receive) => {
        channel.onmessage = ({ data }) =>
          data.isReply ? receive(data) : channel.postMessage({ ...data, isReply: true });
      },
    );
  },
  isodispatch: () => client("echo", joinAs("calls").leader).echo,
};

/** Each resolves when this tab leads. */
const electors = {
  "broadcast-channel": (name: string) => createLeaderElection(new LibraryChannel(name)).awaitLeadership(),
  "a lock freed on pagehide": (name: string) =>
    new Promise((resolve) => {
      navigator.locks.request(name, () => new Promise((release) => resolve(addEventListener("pagehide", release))));
    }),
  isodispatch: (name: string) => new Promise((resolve) => joinAs(name).whileLeading(resolve)),
};

Object.assign(window, { callers, electors, callsPerSecond });
