import { collection, entity, procedure } from "isodispatch";
import { edit, invite, removeMember, setReminder } from "./edits.ts";
import { claim, type Entry, type Item, type List, personOf, record, refusal, sampleEntries, tell } from "./list.ts";
import { signedIn } from "./sign-in.ts";

const newList = (): List => ({ items: [], members: [], invited: [], logged: 0 });
const openToGuests = ["join", "removeMember"];

/** One list for each address. */
export const checklist = entity(
  "checklist",
  {
    state: newList,
    version: 2,
    // Version 1 had only items.
    migrate: (stored): List => ({ ...newList(), items: (stored as { items: Item[] }).items }),
    collections: { log: collection<Entry>() },
    replicate: true,
    use: [signedIn],
    authorize: ({ state: { members, invited }, user, call }) =>
      members.length === 0 ||
      members.includes(user) ||
      (invited.includes(user) && openToGuests.includes(call.procedure)),
  },
  {
    edit,
    invite,
    removeMember,
    setReminder,
    read: procedure({ readOnly: true }, (_, ctx) => ctx.state.items),

    async join(_: undefined, ctx) {
      if (!ctx.state.invited.includes(ctx.user)) return;
      ctx.state.invited = ctx.state.invited.filter((name) => name !== ctx.user);
      ctx.state.members.push(ctx.user);
      record(ctx, ctx.user, "joined");
      await tell(ctx, ctx.user, { as: "member" });
    },

    remind: procedure({ internal: true }, async (_, ctx) => {
      const { items, members, reminder } = ctx.state;
      const left = items.filter(({ done }) => !done).length;
      ctx.state.reminder = undefined;
      record(ctx, reminder?.by ?? "", "reminded everyone");
      for (const member of members)
        await personOf(ctx, member).remind.send({ list: ctx.address, left, at: new Date() });
    }),

    async fillLog(_: undefined, ctx) {
      await claim(ctx);
      if (ctx.state.logged >= sampleEntries) throw refusal("The log is long already.");
      for (let n = 1; n <= sampleEntries; n++) record(ctx, ctx.user, `wrote sample entry ${n}`);
    },
  },
);
