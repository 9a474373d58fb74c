// Lets a test look into an object: its SQLite, its alarm, and the rows that it would be billed for.

/** By the object's id, so that they outlast its instances. */
const meters = new Map<string, { rows: number; alarms: number }>();

function meter({ id, storage }) {
  const counts = meters.get(String(id)) ?? { rows: 0, alarms: 0 };
  meters.set(String(id), counts);
  const [exec, setAlarm] = [storage.sql.exec.bind(storage.sql), storage.setAlarm.bind(storage)];
  storage.sql.exec = (...args: unknown[]) => {
    const cursor = exec(...args);
    const rows = cursor.toArray();
    counts.rows += cursor.rowsWritten;
    return { toArray: () => rows };
  };
  storage.setAlarm = (time: number) => {
    counts.rows++;
    counts.alarms++;
    return setAlarm(time);
  };
  return counts;
}

export const withBackDoor = (Base) =>
  class extends Base {
    readonly #instance = crypto.randomUUID();
    readonly #state;
    readonly #counts;

    constructor(state, env) {
      super(state, env);
      this.#state = state;
      this.#counts = meter(state);
    }

    async fetch(request: Request): Promise<Response> {
      if (!request.url.includes("/inspect/")) return super.fetch(request);
      const { sql = [], maxPages, evict, ownAlarm, losesAlarm } = await request.json();
      const { storage } = this.#state;
      if (losesAlarm) await storage.deleteAlarm();
      if (evict) this.#state.abort("evicted by a test");
      if (maxPages) storage.sql.setMaxPageCountForTest(maxPages);
      if (ownAlarm !== undefined) await this.setOwnAlarm(ownAlarm);
      const results = sql.map((query: string) => storage.sql.exec(query).toArray());
      return Response.json({
        instance: this.#instance,
        rows: results.at(-1),
        alarm: await storage.getAlarm(),
        billed: this.#counts,
        size: storage.sql.databaseSize,
      });
    }
  };
