import { type KillableServer, startKillableObjects, startWithClasses } from "../cloudflare/durable-objects.ts";

export function startObjectHome(): Promise<KillableServer> {
  const classes = { HOMES: "Homes", STORES: "Stores" };
  return startKillableObjects((options) => startWithClasses("e2e/homes/object.fixture.ts", classes, {}, options));
}
