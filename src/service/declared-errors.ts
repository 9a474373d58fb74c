import type { StandardSchemaV1 as Schema } from "@standard-schema/spec";
import { DispatchError } from "../core/index.ts";
import type { ErrorSchemas, Failing, ProcedureOptions } from "./procedure.ts";

/** What `ctx.fail` is. */
export const fail: Failing<ErrorSchemas>["fail"] = (reason, data, options) => {
  throw new DispatchError(options?.code ?? "failed-precondition", options?.message ?? reason, { reason, data });
};

/** The schema of an error's data, if the procedure declares that error. */
export function declaredSchema({ errors }: ProcedureOptions, { reason = "" }: DispatchError): Schema | undefined {
  return errors && Object.hasOwn(errors, reason) ? errors[reason] : undefined;
}
