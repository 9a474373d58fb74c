import { type EntityContext, procedure } from "isodispatch";
import * as v from "valibot";
import type { Person } from "./person.ts";

/** The one method of `person` that the page predicts. */
export const dismiss = procedure(
  { input: v.string() },
  (list, ctx: EntityContext<Person>) => void ctx.state.reminders.delete(list),
);
