import { field, queueFields, section, type TransportKit, type TransportSpec } from "../../src/config/index.ts";
import { type Outbox, outbox } from "./outbox.ts";

/** The `outbox` transport of a Configurator. Its `via` holds the transport to deliver through. `onCreate` gives you each outbox. */
export function outboxSpec(onCreate?: (outbox: Outbox, name: string) => void): TransportSpec {
  const fields = { name: field.required(field.string()), maxMessages: field.number({ min: 1 }), ...queueFields() };
  return {
    name: "outbox",
    wraps: true,
    outbound: section(fields, ({ name, ...options }, { via }: TransportKit) => {
      if (!via) throw new Error('it needs "via", with the transport to deliver through');
      const made = outbox(name, via, options);
      onCreate?.(made, name);
      return made;
    }),
  };
}
