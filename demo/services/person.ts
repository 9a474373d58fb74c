import { entity, procedure } from "isodispatch";
import { dismiss } from "./dismiss.ts";
import { signedIn } from "./sign-in.ts";

export type Standing = { as: "member" } | { as: "guest"; of: string };
type Reminder = { list: string; left: number; at: Date };
export type Person = { lists: Map<string, Standing>; reminders: Map<string, Reminder> };

/** What only one user sees, at the address of that user's name. Lists keep it up to date. */
export const person = entity(
  "person",
  {
    state: (): Person => ({ lists: new Map(), reminders: new Map() }),
    replicate: true,
    use: [signedIn],
    authorize: (ctx) => ctx.address === ctx.user,
  },
  {
    dismiss,
    place: procedure(
      { internal: true },
      ({ list, standing }: { list: string; standing: Standing | undefined }, ctx) => {
        if (standing) ctx.state.lists.set(list, standing);
        else ctx.state.lists.delete(list);
      },
    ),
    remind: procedure({ internal: true }, (reminder: Reminder, ctx) => {
      ctx.state.reminders.set(reminder.list, reminder);
    }),
  },
);
