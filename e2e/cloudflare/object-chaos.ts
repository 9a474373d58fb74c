// Four callers increment one Durable Object while workerd is killed and restarted.
import fc from "fast-check";
import { client, type Middleware, withMiddleware } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { retry } from "isodispatch/middleware";
import { websocketOutbound } from "isodispatch/websocket";
import { sleep, unique } from "../behaviour/check.ts";
import type { counter } from "../behaviour/entities.ts";
import type { KillableServer } from "./durable-objects.ts";

export interface ChaosPlan {
  way: "fetch" | "socket";
  increments: number;
  kills: number;
  seed: number;
}

export interface ChaosFigures {
  acknowledged: number;
  distinctTotals: number;
  finalTotal: number;
  kills: number;
  /** Attempts that a kill left with no known outcome. */
  unknownOutcomes: number;
  seconds: number;
}

const callers = 4;

/** It rejects if any call fails. */
export async function runChaos(server: KillableServer, plan: ChaosPlan): Promise<ChaosFigures> {
  const began = Date.now();
  const address = unique();
  const backoff = { first: 20, max: 200 };
  const totals: number[] = [];
  let started = 0;
  let kills = 0;
  let unknownOutcomes = 0;
  let isOver = false;

  const countUnknown: Middleware = (next) => (ctx, message) =>
    next(ctx, message).catch((error) => {
      if (error.reason === "outcome-unknown") unknownOutcomes++;
      throw error;
    });
  const outbounds = Array.from({ length: callers }, () =>
    plan.way === "fetch"
      ? fetchOutbound({ url: `${server.url}/rpc` })
      : websocketOutbound({ url: `${server.url}/object/${address}`, backoff }),
  );
  const rooms = outbounds.map((outbound) =>
    client<typeof counter>(
      "counter",
      withMiddleware(outbound, [retry({ retries: 1000, backoff }), countUnknown]),
    )(address),
  );

  const call = async (room: (typeof rooms)[number]): Promise<void> => {
    while (!isOver && started++ < plan.increments) totals.push(await room.add(1));
  };
  // One kill in the first half of each equal stretch of the run, so that all fall while calls are being made.
  const kill = async (): Promise<void> => {
    const stretch = plan.increments / plan.kills;
    const shares = fc.sample(fc.noBias(fc.integer({ min: 10, max: 50 })), { seed: plan.seed, numRuns: plan.kills });
    for (const share of shares) {
      while (!isOver && totals.length < (kills + share / 100) * stretch) await sleep(2);
      if (isOver || totals.length === plan.increments) return;
      await server.kill();
      kills++;
    }
  };

  try {
    await Promise.all([...rooms.map(call), kill()]);
    const { total: finalTotal } = await rooms[0].read();
    const seconds = (Date.now() - began) / 1000;
    return {
      acknowledged: totals.length,
      distinctTotals: new Set(totals).size,
      finalTotal,
      kills,
      unknownOutcomes,
      seconds,
    };
  } finally {
    isOver = true;
    for (const outbound of outbounds) await outbound.stop?.();
  }
}

/** The figures of a run in which every call was applied exactly once. */
export function exactlyOnce({ increments, kills }: ChaosPlan): Partial<ChaosFigures> {
  return { acknowledged: increments, distinctTotals: increments, finalTotal: increments, kills };
}
