import { DispatchError, messageOf } from "../core/index.ts";

/** Loads an optional peer dependency, and says how to get it if it is missing. */
export async function importPeer<T>(name: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    throw new DispatchError(
      "failed-precondition",
      `this needs the package ${name}: run "npm install ${name}" (${messageOf(cause)})`,
      { cause },
    );
  }
}
