import type { EntityKey, EntityStore } from "./store.ts";

/** Memory cannot keep a day of a busy server's replies, so the oldest go early past this many bytes. */
const callBudget = 32 * 2 ** 20;
const callOverhead = 300;

/** The home of entities whose dispatcher has no store. */
export function memoryStore(): EntityStore {
  const states = new Map<string, { revision: number; state: Uint8Array }>();
  /** Oldest first. */
  const calls = new Map<string, { record: Uint8Array; expires: number }>();
  // One iterator for good: a new one would step over every deleted entry again.
  let order = calls.entries();
  let oldest: [string, { record: Uint8Array; expires: number }] | undefined;
  let callBytes = 0;

  const keyOf = ({ entity, address }: EntityKey, id?: string): string => JSON.stringify([entity, address, id]);
  const forget = (key: string): void => {
    const call = calls.get(key);
    if (call) callBytes -= call.record.length + key.length + callOverhead;
    calls.delete(key);
  };
  const prune = (): void => {
    for (const now = Date.now(); ; oldest = undefined) {
      oldest ??= order.next().value;
      if (!oldest) break;
      if (calls.get(oldest[0]) !== oldest[1]) continue;
      if (callBytes <= callBudget && oldest[1].expires > now) return;
      forget(oldest[0]);
    }
    order = calls.entries();
  };

  return {
    async load(key, callId) {
      const { revision = 0, state } = states.get(keyOf(key)) ?? {};
      return { revision, state, call: callId === undefined ? undefined : calls.get(keyOf(key, callId))?.record };
    },
    async commit(key, { revision, state, call, expires }) {
      const stateKey = keyOf(key);
      if (revision !== (states.get(stateKey)?.revision ?? 0) + 1) return "conflict";
      if (state) states.set(stateKey, { revision, state });
      else states.delete(stateKey);
      if (call) {
        const callKey = keyOf(key, call.id);
        forget(callKey);
        calls.set(callKey, { record: call.record, expires });
        callBytes += call.record.length + callKey.length + callOverhead;
        prune();
      }
      return "committed";
    },
  };
}
