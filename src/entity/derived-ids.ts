// A method may run again, as after a failed commit. The calls that it then repeats must have the ids that they had.
import { digestOf, isBytes, toUtf8 } from "../bytes/index.ts";
import type { Context, Message } from "../core/index.ts";
import { callNamerKey } from "../service/index.ts";

const prefix = "derived:";

export function isDerived(id: string): boolean {
  return id.startsWith(prefix);
}

function identityOf(parent: Message, { service, procedure, address, encoding, body }: Message): string {
  // A Blob cannot be read at once. The entity that gets it tells such calls apart.
  const content = [body.bytes(), ...(body.files ?? [])].map((part) => (isBytes(part) ? digestOf(part) : part.size));
  const names = [parent.service, parent.address, parent.id, service, procedure, address, encoding];
  return digestOf(toUtf8(JSON.stringify([names, content])));
}

/** Gives each call made with `ctx` an id from what it says, so that the order of the calls does not matter. */
export function deriveIds(ctx: Context, parent: Message): void {
  let counts: Map<string, { next: number; failed: number[] }> | undefined;
  ctx.set(callNamerKey, (inner, message, send) => {
    // A service in this process inherits the key. Its calls are its own, as they would be in another process.
    if (inner.scope?.call !== parent) return send(message);
    const identity = identityOf(parent, message);
    counts ??= new Map();
    const alike = counts.get(identity) ?? { next: 0, failed: [] };
    counts.set(identity, alike);
    const count = alike.failed.pop() ?? alike.next++;
    return inner.race((async () => send({ ...message, id: `${prefix}${identity}:${count}` }))()).catch((error) => {
      // The same call after a failure is the method's own retry, which its next run may not need.
      alike.failed.push(count);
      throw error;
    });
  });
}
