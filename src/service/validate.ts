import type { StandardSchemaV1 as Schema } from "@standard-schema/spec";
import { andThen, DispatchError, type Eventually } from "../core/index.ts";

/** One thing wrong with an argument. An `invalid-input` error has a list of them as its `data`. */
export interface ValidationIssue {
  path: (string | number)[];
  message: string;
}

// A large bad argument must not make a larger answer.
const maxIssues = 100;
const issuesInMessage = 5;

function toIssue({ path = [], message }: Schema.Issue): ValidationIssue {
  const keys = Array.from(path, (segment) => (typeof segment === "object" ? segment.key : segment));
  return {
    path: keys.map((key) => (typeof key === "number" ? key : String(key).slice(0, 200))),
    message: message.slice(0, 500),
  };
}

/** The error for a stream given in place of one value, or the reverse. */
export function wrongArgumentKind(who: string, expectsStream: boolean): DispatchError {
  const takes = expectsStream ? "a stream, not one value" : "one value, not a stream";
  return new DispatchError("invalid-argument", `${who} takes ${takes}`);
}

/** The value as the schema gives it back. A bad argument is the caller's fault; anything else is the server's. */
export function validate(schema: Schema | undefined, value: unknown, what: string): Eventually<unknown> {
  if (!schema) return value;
  return andThen(schema["~standard"].validate(value), (result) => {
    if (!result.issues) return result.value;
    const issues = result.issues.slice(0, maxIssues).map(toIssue);
    const listed = issues
      .slice(0, issuesInMessage)
      .map(({ path, message }) => (path.length ? `${path.join(".")}: ${message}` : message));
    const more = result.issues.length - listed.length;
    const message = `invalid ${what}: ${listed.join("; ")}${more ? `; and ${more} more` : ""}`;
    throw what === "input"
      ? new DispatchError("invalid-argument", message, { reason: "invalid-input", data: issues })
      : new TypeError(message);
  });
}
