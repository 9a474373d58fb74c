import {
  createDest,
  DispatchError,
  type Invoke,
  type Middleware,
  quote,
  toDispatchError,
  wireBytes,
} from "../../src/core/index.ts";
import { formatRecording, parseRecording, recordingName } from "./recording.ts";

/** Where recordings are kept. */
export interface RecordingFiles {
  /** The file's text, or `undefined` if there is no such file. */
  read(path: string): string | undefined | Promise<string | undefined>;
  write(path: string, text: string): unknown;
}

/** How a {@link recorder} works. */
export interface RecorderOptions {
  /**
   * `replay`, the default, makes no call. `append` makes and records those that have no recording, `overwrite` all. In
   * `replay`, a call with no recording fails as `failed-precondition`, reason `no-recording`.
   */
  mode?: "replay" | "append" | "overwrite" | undefined;
  /** Default `testdata/recordings`. */
  directory?: string | undefined;
  /** In place of the file system, as in a browser. */
  files?: RecordingFiles | undefined;
}

function diskFiles(directory: string): RecordingFiles {
  // An import, even a dynamic one, would trouble a bundler that builds for a browser.
  const fs = globalThis.process?.getBuiltinModule?.("node:fs/promises");
  if (!fs) throw new DispatchError("failed-precondition", "there is no file system here; give the recorder `files`");
  return {
    read: (path) =>
      fs.readFile(path, "utf8").catch((error) => (error.code === "ENOENT" ? undefined : Promise.reject(error))),
    async write(path, text) {
      await fs.mkdir(directory, { recursive: true });
      // A concurrent call must not read half a file.
      const partial = `${path}.${crypto.randomUUID()}`;
      await fs.writeFile(partial, text);
      await fs.rename(partial, path);
    },
  };
}

async function access<T>(doing: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw toDispatchError(error, "failed-precondition", `cannot ${doing}`);
  }
}

/**
 * Outbound middleware that records unary calls that succeed, and replays them, in yarpc's format. It needs `yaml`.
 * Headers are stored as they are, so add credentials after it.
 *
 * Files are `<service>.<procedure>.<hash>.yaml`. The hash covers caller, service, encoding, procedure, headers,
 * address, routing key, routing delegate and body, but not the call's id, deadline or baggage. Equal calls share one
 * recording, so they replay one answer.
 */
export function recorder(options: RecorderOptions = {}): Middleware {
  const { mode = "replay", directory = "testdata/recordings" } = options;
  if (!["replay", "append", "overwrite"].includes(mode)) {
    throw new DispatchError(
      "invalid-argument",
      `a recorder's mode is replay, append or overwrite, not ${quote(String(mode))}`,
    );
  }
  const around =
    (next: Invoke): Invoke =>
    async (ctx, message) => {
      const files = options.files ?? diskFiles(directory);
      const body = await wireBytes(message.body);
      const path = `${directory}/${recordingName(message, body)}`;
      const text = mode === "overwrite" ? undefined : await access(`read ${path}`, () => files.read(path));
      if (text !== undefined) return parseRecording(path, text);
      if (mode === "replay") {
        throw new DispatchError("failed-precondition", `there is no recording ${path}; make it with mode "append"`, {
          reason: "no-recording",
        });
      }
      // A transport may take the bytes that it sends away from this thread.
      const sent = body.slice();
      const reply = await next(ctx, message);
      const recording = await formatRecording(message, sent, reply);
      await access(`write ${path}`, () => files.write(path, recording));
      return reply;
    };
  return (next, kind) => (kind === "unary" ? createDest(around(next)).call : next);
}
