import { contextKey } from "../core/index.ts";
import type { Check } from "../service/index.ts";
import { extend } from "../serving/index.ts";

/** Milliseconds for which a call's guards keep its place. They may be waiting for a call that is behind it. */
const patience = 1000;

function ignore(): void {}

/**
 * Guards take different times, and must not change the order of an address's calls. So the guards of those calls run
 * side by side, holding no lock, and a call that passes waits for those that came before it.
 */
export function keepArrivalOrder(): (check: Check) => Check {
  const lastOf = new Map<string, Promise<unknown>>();
  const guardingKey = contextKey<string>("guarding");
  return (check) => (ctx, message) => {
    const { address = "" } = message;
    extend(ctx, { address });
    // A guard's own call would wait for that guard.
    if (ctx.get(guardingKey) === address) return check(ctx, message);
    const ahead = lastOf.get(address);
    const checked = ctx.race(check(ctx.set(guardingKey, address), message));
    const passed = checked.then(() => ahead && ctx.race(ahead).then(ignore));
    const outOfTheWay = new Promise((resolve) => {
      const timer = setTimeout(resolve, patience);
      checked.finally(() => clearTimeout(timer)).catch(ignore);
      passed.then(resolve, resolve);
    });
    const last: Promise<unknown> = Promise.all([ahead, outOfTheWay]).then(
      () => lastOf.get(address) === last && lastOf.delete(address),
    );
    lastOf.set(address, last);
    return passed;
  };
}
