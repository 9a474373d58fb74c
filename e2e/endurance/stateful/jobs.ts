// What both queues deliver to. Of each period, one job fails its first attempt, and one is a dead letter at once.
import { DispatchError } from "isodispatch";
import { period } from "./support.ts";

export const isDoomed = (n: number): boolean => n % period === 1;

export function failAsPlanned(n: number, attempt: number): void {
  if (isDoomed(n)) throw new DispatchError("invalid-argument", `no ${n}`);
  if (n % period === 2 && attempt === 1) throw new DispatchError("aborted", "once more");
}
