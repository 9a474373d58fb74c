// A Worker whose heap can be measured.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { startKillableObjects, startWithClasses } from "../../cloudflare/durable-objects.ts";
import { freePort } from "../../harness/ports.ts";
import { inspectedBytes } from "./inspector.ts";

/** It connects only for the sample, so that the inspector keeps nothing of the calls. */
async function workerBytes(url: string, inspectorPort: number): Promise<number> {
  const socket = new WebSocket(`ws://127.0.0.1:${inspectorPort}/core:user:main`);
  const answers = new Map<number, { result: Record<string, number>; error?: { message: string } }>();
  socket.onmessage = ({ data }) => {
    const answer = JSON.parse(data);
    answers.set(answer.id, answer);
  };
  await Promise.race([once(socket, "open"), once(socket, "close")]);
  let asked = 0;
  return inspectedBytes(async (method) => {
    const id = ++asked;
    socket.send(JSON.stringify({ id, method }));
    while (!answers.has(id)) {
      if (socket.readyState !== WebSocket.OPEN) throw new Error(`the inspector closed during ${method}`);
      // workerd puts a collection off until the Worker next runs.
      await (await fetch(`${url}/nothing`)).text();
      await sleep(10);
    }
    const { result, error } = answers.get(id);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }).finally(() => socket.close());
}

/** Its Durable Objects are stored on disk. */
export async function startMeasuredWorker(fixture: string, classes: Record<string, string>, worker = {}) {
  const inspectorPort = await freePort();
  const { url, stop } = await startKillableObjects((options) =>
    startWithClasses(`e2e/endurance/stateful/${fixture}`, classes, worker, { ...options, inspectorPort }),
  );
  return { url, stop, liveBytes: () => workerBytes(url, inspectorPort) };
}
