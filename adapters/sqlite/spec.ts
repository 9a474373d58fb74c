import { field, type Spec, section } from "../../src/config/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import { durabilities, sqliteStore } from "./store.ts";

/** The `sqlite` store of a Configurator. */
export function sqliteSpec(): Spec<EntityStore> {
  const fields = { path: field.required(field.string()), durability: field.oneOf(durabilities) };
  // A stray space or CR in a variable would name another, empty database.
  return { name: "sqlite", ...section(fields, ({ path, durability }) => sqliteStore(path.trim(), { durability })) };
}
