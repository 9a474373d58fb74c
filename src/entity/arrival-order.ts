import { type ContextKey, packageKey } from "../core/index.ts";
import type { Check } from "../service/index.ts";

const isGuardingKey: ContextKey<boolean | undefined> = /* @__PURE__ */ packageKey("guarding");

function ignore(): void {}

/**
 * Guards take different times, and must not change the order of an address's calls. So the guards of those calls run
 * side by side, holding no lock, and a call that passes waits for those that came before it.
 */
export function keepArrivalOrder(): (check: Check) => Check {
  const lastOf = new Map<string | undefined, Promise<unknown>>();
  return (check) => (ctx, message) => {
    // A guard's own call would wait for that guard, and the calls behind one with no deadline might wait for good.
    if (ctx.get(isGuardingKey) || ctx.deadline === undefined) return check(ctx, message);
    const { address } = message;
    const ahead = lastOf.get(address);
    const passed = ctx.race(check(ctx.set(isGuardingKey, true), message)).then(() => {
      ctx.set(isGuardingKey, false);
      return ahead && ctx.race(ahead).then(ignore);
    });
    const last: Promise<unknown> = Promise.allSettled([ahead, passed]).then(
      () => lastOf.get(address) === last && lastOf.delete(address),
    );
    lastOf.set(address, last);
    return passed;
  };
}
