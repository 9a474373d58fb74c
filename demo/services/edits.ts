// These run twice: in the page at once, as a prediction, and then at the list's home, which decides.
import { client, procedure } from "isodispatch";
import * as v from "valibot";
import type { checklist } from "./checklist.ts";
import { claim, type MemberContext, record, refusal, tell } from "./list.ts";
import { shownName, UserName } from "./sign-in.ts";

const id = v.pipe(v.string(), v.uuid());
const Edit = v.variant("type", [
  v.object({ type: v.literal("add"), text: v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200)), id }),
  v.object({ type: v.literal("check"), done: v.boolean(), id }),
  v.object({ type: v.literal("remove"), id }),
]);

export const edit = procedure({ input: Edit }, async (edit, ctx: MemberContext) => {
  await claim(ctx);
  const { state, user } = ctx;
  if (edit.type === "add") {
    if (state.items.some(({ id, text }) => id === edit.id || text === edit.text))
      throw refusal(`“${edit.text}” is on the list already.`);
    state.items.push({ id: edit.id, text: edit.text, done: false, by: user });
    return record(ctx, user, `added ${edit.text}`);
  }
  const item = state.items.find(({ id }) => id === edit.id);
  if (!item) throw refusal("Someone has removed the item that you changed.");
  if (edit.type === "check") {
    item.done = edit.done;
    return record(ctx, user, `${edit.done ? "ticked" : "unticked"} ${item.text}`);
  }
  if (item.by && item.by !== user && state.members[0] !== user)
    throw refusal(`${shownName(item.by)} added this, so you cannot remove it.`);
  state.items = state.items.filter((other) => other !== item);
  record(ctx, user, `removed ${item.text}`);
});

export const invite = procedure({ input: UserName }, async (guest, ctx: MemberContext) => {
  await claim(ctx);
  if (ctx.state.members.includes(guest)) throw refusal(`${shownName(guest)} is a member already.`);
  if (ctx.state.invited.includes(guest)) throw refusal(`${shownName(guest)} is invited already.`);
  ctx.state.invited.push(guest);
  record(ctx, ctx.user, `invited ${shownName(guest)}`);
  await tell(ctx, guest, { as: "guest", of: ctx.user });
});

/** The owner removes anyone else. The others remove only themselves, which is how a guest declines. */
export const removeMember = procedure({ input: UserName }, async (member, ctx: MemberContext) => {
  const { state, user } = ctx;
  const [owner] = state.members;
  if (member === owner) throw refusal("The owner cannot leave.");
  if (user !== owner && user !== member) throw refusal("Only the owner can remove people.");
  if (![...state.members, ...state.invited].includes(member)) throw refusal(`${shownName(member)} is not here.`);
  state.members = state.members.filter((name) => name !== member);
  state.invited = state.invited.filter((name) => name !== member);
  record(ctx, user, user === member ? "left" : `removed ${shownName(member)}`);
  await tell(ctx, member, undefined);
});

export const setReminder = procedure({ input: v.optional(v.date()) }, async (at, ctx: MemberContext): Promise<void> => {
  await claim(ctx);
  ctx.state.reminder = at && { at, by: ctx.user };
  record(ctx, ctx.user, at ? "set a reminder" : "cancelled the reminder");
  if (!at) return ctx.outbox.cancel("reminder");
  const timer = ctx.outbox.after(Math.max(0, at.getTime() - Date.now()), "reminder");
  await client<typeof checklist>("checklist", timer)(ctx.address).remind.send();
});
