import { isBytes } from "../bytes/index.ts";
import { checkBodySize, type Limits, Sink } from "../core/index.ts";
import { superjsonEncoding } from "../encodings/index.ts";
import { replicaProcedure, type Update } from "../service/index.ts";

export function encodeUpdate(update: Update, limits: Limits): Sink {
  return checkBodySize(
    superjsonEncoding.encode(update, { procedure: replicaProcedure, part: "output", limits }),
    limits,
  );
}

/** One body for one of many readers. A reader in this process may take its bytes for its own, and change them. */
export function ownCopy(body: Sink): Sink {
  return body.files
    ? new Sink(
        body.data,
        body.contentType,
        body.files.map((file) => (isBytes(file) ? file.slice() : file)),
      )
    : body;
}
