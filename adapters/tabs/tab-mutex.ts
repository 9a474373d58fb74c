import { type Context, DispatchError, quote, toDispatchError } from "../../src/core/index.ts";
import { type Group, holdLock } from "./group.ts";

/** Takes a mutex's Web Lock. A tab that leaves the group gives it up, and the holder's context is cancelled. */
export function claimAcrossTabs(group: Group, name: string, ctx: Context | undefined): Promise<() => void> {
  return new Promise((resolve, reject) => {
    const hold = new AbortController();
    const release = (): void => {
      group.signal.removeEventListener("abort", onLeave);
      hold.abort();
    };
    const fail = (error: DispatchError): void => {
      release();
      reject(error);
    };
    const onLeave = (): void => {
      const error = new DispatchError(
        "aborted",
        `this tab gave up the mutex ${quote(name)}: it was hidden, frozen or closed`,
      );
      ctx?.cancel(error);
      fail(error);
    };
    group.signal.addEventListener("abort", onLeave);
    const stopWaiting = ctx?.onCancel(fail);
    const onGranted = (): void => {
      stopWaiting?.();
      resolve(release);
    };
    holdLock(group.nameOf(`mutex ${name}`), hold.signal, onGranted).catch((error) => {
      stopWaiting?.();
      fail(toDispatchError(error, "unavailable", "the Web Lock was refused"));
    });
  });
}
