// Tells an object that a call comes from an entity's outbox. A Worker may forward a caller's request whole, so the mark
// is in no header or URL but in `cf`, which only the platform and Workers write. A development server takes `cf` from a
// header, and a service binding passes on another Worker's, so the mark is the object's id, which takes its namespace to make.

/** The `cf` of a request to the object with this id. */
export function outboxMark(id: unknown): object {
  return { isodispatchOutbox: String(id) };
}

export function hasOutboxMark(request: Request, id: unknown): boolean {
  const mark = (request as { cf?: { isodispatchOutbox?: unknown } }).cf?.isodispatchOutbox;
  return mark !== undefined && mark === String(id);
}
