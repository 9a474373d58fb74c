import { DispatchError, messageOf, quote } from "../../src/core/index.ts";

/** SQLITE_IOERR_WRITE and SQLITE_IOERR_SHMSIZE, which is how a quota or a limit on file sizes shows. */
const refusedWrites: readonly unknown[] = [778, 4874];

// The rest go by SQLite's own texts, since Deno leaves the number off some errors.
export function isBusy(error: unknown): boolean {
  return /database is locked|locking protocol/.test(messageOf(error));
}

export function isReadOnly(error: unknown): boolean {
  return /readonly database|^EROFS/.test(messageOf(error));
}

function isFull(error: unknown): boolean {
  const { errcode } = Object(error) as { errcode?: unknown };
  return refusedWrites.includes(errcode) || /disk is full|^ENOSPC|^EDQUOT/.test(messageOf(error));
}

/** `name` is the file's, without its folder: callers see the message. */
export function explain(cause: unknown, name: string): DispatchError {
  if (cause instanceof DispatchError) return cause;
  const text = messageOf(cause);
  const { code, syscall } = Object(cause) as { code?: unknown; syscall?: unknown };
  const error = (code: DispatchError["code"], reason: string | undefined, what: string): DispatchError =>
    new DispatchError(code, `the SQLite database ${quote(name)} ${what}`, { reason, cause });
  if (isFull(cause))
    return error("resource-exhausted", "store-full", "is full, or its disk takes no more; the call was not applied");
  if (isBusy(cause))
    return error("unavailable", "store-busy", "stayed locked by another connection; the call was not applied");
  if (isReadOnly(cause))
    return error("failed-precondition", "store-read-only", "or its folder is read-only; the call was not applied");
  if (/is malformed|malformed database|not a database|no such (table|column)/.test(text))
    return error("data-loss", "store-damaged", "is damaged, or is no database; it was left as it is");
  if (syscall || /unable to open database|--allow-/.test(text)) {
    const remedy = /--allow-/.test(text)
      ? "give Deno --allow-read and --allow-write"
      : "check its path and permissions";
    return error("failed-precondition", "store-unopened", `cannot be opened${syscall ? ` (${code})` : ""}; ${remedy}`);
  }
  return error("unavailable", undefined, `failed: ${text}`);
}

export function lost(name: string): DispatchError {
  return new DispatchError(
    "data-loss",
    `the SQLite database ${quote(name)} or its log was deleted, moved or replaced while in use; the call was not applied. Put it back, or restart to use what is there now`,
    { reason: "store-lost" },
  );
}
