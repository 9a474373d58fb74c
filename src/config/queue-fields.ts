import type { QueueOptions } from "../queue/index.ts";
import { backoffField } from "./common-fields.ts";
import { type Field, field } from "./fields.ts";

/** The keys of `QueueOptions` in a configuration file. */
export function queueFields(): {
  attempts: Field<number | undefined>;
  backoff: Field<QueueOptions["backoff"]>;
  deliveryTimeout: Field<number | undefined>;
} {
  return { attempts: field.number({ min: 1 }), backoff: backoffField(), deliveryTimeout: field.duration() };
}
