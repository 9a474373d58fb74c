// What a list holds, and what each of its methods does beside its own work.
import { client, DispatchError, type EntityContext } from "isodispatch";
import type { person, Standing } from "./person.ts";

/** An item from before lists had members has no `by`. */
export type Item = { id: string; text: string; done: boolean; by?: string };
export type Entry = { by: string; did: string; at: Date };

export interface List {
  items: Item[];
  /** The first is the owner. */
  members: string[];
  invited: string[];
  reminder?: { at: Date; by: string } | undefined;
  /** The number of entries in the log. */
  logged: number;
}

export type ListContext = EntityContext<List, { log: Entry }>;
export type MemberContext = ListContext & { user: string };

export const sampleEntries = 20_000;

export const refusal = (message: string): DispatchError => new DispatchError("failed-precondition", message);

/** The time in a prediction is only the page's guess. The log keeps that of the list's home. */
export function record(ctx: ListContext, by: string, did: string): void {
  ctx.collections.log.set(String(++ctx.state.logged).padStart(12, "0"), { by, did, at: new Date() });
}

/** What is sent to it leaves only if the method commits, and then arrives once. */
export const personOf = (ctx: ListContext, user: string) => client<typeof person>("person", ctx.outbox)(user);

export function tell(ctx: MemberContext, user: string, standing: Standing | undefined): Promise<void> {
  return personOf(ctx, user).place.send({ list: ctx.address, standing });
}

/** A list with no members belongs to whoever changes it first. */
export async function claim(ctx: MemberContext): Promise<void> {
  if (ctx.state.members.length > 0) return;
  ctx.state.members.push(ctx.user);
  await tell(ctx, ctx.user, { as: "member" });
}
