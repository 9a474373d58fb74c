const brand = /* @__PURE__ */ Symbol.for("isodispatch.event");

/** A stream's item with the id from which the stream can resume. */
export class StreamEvent<T> {
  readonly #value: T;
  declare readonly eventId: string;

  constructor(eventId: string, value: T) {
    this.eventId = eventId;
    this.#value = value;
    Object.defineProperty(this, brand, { value: true });
  }

  get value(): T {
    return this.#value;
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return "StreamEvent";
  }
}

/** Also recognises the items of a second copy of this package. */
export function isStreamEvent(value: unknown): value is StreamEvent<unknown> {
  return typeof value === "object" && value !== null && brand in value;
}

/** Yield this from a stream's handler. A caller that resumes sends the last id back as `ctx.call.lastEventId`. */
export function withEventId<T>(eventId: string | number, value: T): StreamEvent<T> {
  return new StreamEvent(String(eventId), value);
}
