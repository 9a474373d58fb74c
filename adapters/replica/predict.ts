// A prediction runs the entity's own method on a copy. One that throws, or needs what the page lacks, shows nothing.
import {
  andThen,
  type CallDetails,
  Context,
  createDest,
  type Eventually,
  HeaderMap,
  isThenable,
  Sink,
  sleep,
} from "../../src/core/index.ts";
import { isObject, isPlainObject } from "../../src/encodings/index.ts";
import type { ListOptions } from "../../src/index.ts";
import { hashOfKey, type ProcedureOptions } from "../../src/service/index.ts";
import { extend } from "../../src/serving/index.ts";
import type { Call, Confirmed } from "./copy.ts";
import { covers, placeOf, putRow, type Row, windowOf } from "./rows.ts";
import { share } from "./share.ts";
import { clone, decode } from "./values.ts";

/** What the predictions of one address are made with. */
export interface Predictor {
  readonly entity: string;
  readonly address: string;
  readonly predict: object;
  readonly context: object | undefined;
}

/** The bodies of the calls whose prediction took too long. */
const tooSlow = /* @__PURE__ */ new WeakSet<Sink>();

/** Milliseconds for a prediction that waits. Nothing newer shows meanwhile. */
const patience = 100;

/** `base` with the calls replayed on it. It is synchronous if their methods are. */
export function replay(predictor: Predictor, base: Confirmed, calls: readonly Call[]): Eventually<Confirmed> {
  if (!calls.length) return base;
  // The calls share one copy, which a failure spoils. Halving finds the call at fault.
  const half = calls.length >> 1;
  const apart = () =>
    half
      ? andThen(replay(predictor, base, calls.slice(0, half)), (middle) => replay(predictor, middle, calls.slice(half)))
      : base;
  try {
    const result = replayAll(predictor, base, calls);
    return isThenable(result) ? result.catch(apart) : result;
  } catch {
    return apart();
  }
}

function replayAll(
  { entity, address, predict, context }: Predictor,
  base: Confirmed,
  calls: readonly Call[],
): Eventually<Confirmed> {
  const windows = new Map(base.windows);
  /** Empty until a method touches the state. */
  let draft: [unknown] | undefined;
  let isSpoilt = false;
  const lack = (): never => {
    isSpoilt = true;
    // It only ends the prediction, which `replay` then drops.
    throw new Error();
  };
  const isHidden = (key: string | symbol) => typeof key === "string" && base.hidden.includes(hashOfKey(key));
  /** A method may write a hidden key, but that does not show. */
  const guard = (state: unknown): unknown =>
    base.hidden.length && isObject(state) && isPlainObject(state)
      ? new Proxy(state, {
          get: (target, key) => (isHidden(key) ? lack() : target[key as never]),
          ownKeys: (target) => Object.keys(target).filter((key) => !isHidden(key)),
        })
      : state;

  const collection = (_: object, name: string) => {
    const list = async ({ after, before, reverse, limit = Infinity }: ListOptions = {}): Promise<Row[]> => {
      const window = windowOf(windows, name);
      const { rows, floor } = window;
      const found = rows.slice(
        after === undefined ? 0 : placeOf(rows, `${after}\0`),
        before === undefined ? undefined : placeOf(rows, before),
      );
      const isWhole = after === undefined ? floor === undefined : covers(window, after);
      return isWhole || (reverse && found.length >= limit)
        ? clone((reverse ? found.reverse() : found).slice(0, limit))
        : lack();
    };
    return {
      list,
      async get(key: string): Promise<unknown> {
        const window = windowOf(windows, name);
        const row = covers(window, key) ? window.rows[placeOf(window.rows, key)] : lack();
        return row?.key === key ? clone(row.value) : undefined;
      },
      set: (key: string, value: unknown) => putRow(windows, base.windows, name, key, clone(value)),
      delete: (key: string) => putRow(windows, base.windows, name, key),
    };
  };
  const nowhere = createDest(async () => ({ body: new Sink() }));
  const members = {
    ...context,
    address,
    collections: new Proxy({}, { get: collection }),
    outbox: { ...nowhere, after: () => nowhere, cancel() {} },
    // A page cannot make the new state.
    deleteState: lack,
  };
  const state = {
    get: () => (draft ??= [guard(clone(base.state))])[0],
    set: (value: unknown) => (draft = [guard(value)]),
    enumerable: true,
  };

  const from = (start: number): Eventually<Confirmed> => {
    for (let at = start; at < calls.length && !isSpoilt; at++) {
      const { id, procedure, body } = calls[at] as Call;
      const method: ((input: unknown, ctx: Context) => unknown) & { options?: ProcedureOptions } =
        predict[procedure as never];
      if (!method || tooSlow.has(body)) continue;
      const call: CallDetails = {
        caller: "client",
        service: entity,
        procedure,
        encoding: "superjson",
        transport: "local",
        headers: new HeaderMap(),
        address,
        id,
      };
      // Guards are the home's business.
      const scope = { call, passed: method.options?.use };
      const ctx = extend(new Context({ scope }), members, { state });
      const result = method.call(predict, decode(body), ctx);
      if (!isThenable(result)) continue;
      sleep(ctx, patience).then(
        () => tooSlow.add(body) && ctx.cancel(),
        () => {},
      );
      return ctx
        .race(result)
        .finally(() => ctx.cancel())
        .then(() => from(at + 1));
    }
    if (isSpoilt) lack();
    return { ...base, windows, state: draft ? share(base.state, draft[0], clone) : base.state };
  };
  return from(0);
}
