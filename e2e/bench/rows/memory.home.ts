import type { RowsHome } from "../rows.ts";
import { openInProcess } from "./in-process.ts";

/** A dispatcher with no store keeps its entities in memory. */
export const storeAt = () => undefined;

export default { open: () => openInProcess(import.meta.url) } satisfies RowsHome;
