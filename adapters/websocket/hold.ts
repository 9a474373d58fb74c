import { type CallKind, Context, type Dest, defaultTimeout, type Invoke, invoke } from "../../src/core/index.ts";

/** Holds calls back until `admitted` resolves, and fails them if it rejects. None waits without a deadline. */
export function holdUntil(admitted: Promise<void>, dest: Dest): Dest {
  let isAdmitted = false;
  admitted.then(
    () => {
      isAdmitted = true;
    },
    () => {},
  );
  const held =
    (kind: CallKind): Invoke =>
    (ctx, message) => {
      if (isAdmitted) return invoke(dest, kind, ctx, message);
      const waiting = new Context({ parent: ctx, timeout: ctx.deadline === undefined ? defaultTimeout : undefined });
      return waiting.race(admitted).then(() => invoke(dest, kind, ctx, message));
    };
  return { call: held("unary"), send: held("oneway"), stream: held("stream"), limits: dest.limits };
}
