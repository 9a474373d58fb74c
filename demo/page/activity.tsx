import { useReplica } from "isodispatch/react";
import { useEffect, useState } from "react";
import { sampleEntries } from "../services/list.ts";
import { shownName } from "../services/sign-in.ts";
import type { LiveList } from "./connect.ts";
import { Refusals } from "./refusals.tsx";
import { shownTime } from "./time.ts";

const rowHeight = 28;
const rowsInView = 9;
const spareRows = 10;
const pageRows = 200;

/** The log, newest first. It renders the rows in view, and extends the replica's window as far as they reach. */
export function Activity({ live }: { live: LiveList }) {
  const [scrolled, setScrolled] = useState(0);
  const first = Math.max(0, scrolled - spareRows);
  const end = scrolled + rowsInView + spareRows;
  const { total, loaded, rows, canExtend } = useReplica(live, ({ state, collections: { log }, hasOlder, status }) => ({
    total: state?.logged ?? 0,
    loaded: log.length,
    rows: log.slice(Math.max(0, log.length - end), Math.max(0, log.length - first)).toReversed(),
    canExtend: hasOlder.log && status === "live",
  }));
  const lacking = canExtend ? end - loaded : 0;
  useEffect(() => {
    if (lacking <= 0) return;
    // It asks once the scrolling rests.
    const timer = setTimeout(() => live.extend("log", lacking + pageRows), 100);
    return () => clearTimeout(timer);
  }, [live, lacking]);

  return (
    <section id="activity">
      <div className="spread">
        <h2>Activity</h2>
        <small>{`${total.toLocaleString("en")} ${total === 1 ? "entry" : "entries"}`}</small>
      </div>
      <div
        role="log"
        aria-label="Activity"
        aria-live="off"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard scrolls it.
        tabIndex={0}
        style={{ maxHeight: rowHeight * rowsInView }}
        onScroll={({ currentTarget }) => setScrolled(Math.floor(currentTarget.scrollTop / rowHeight))}
      >
        <ul style={{ height: total * rowHeight, paddingTop: first * rowHeight }}>
          {rows.map(({ key, value: { by, did, at } }) => (
            <li key={key} style={{ height: rowHeight }}>
              <span title={did}>
                <b>{shownName(by)}</b> {did}
              </span>
              <time dateTime={at.toISOString()}>{shownTime(at)}</time>
            </li>
          ))}
          {loaded < Math.min(end, total) && <li className="hint">Waiting for older entries…</li>}
        </ul>
      </div>
      {total < sampleEntries && (
        <button type="button" className="link" onClick={() => live.call.fillLog()}>
          {`Add ${sampleEntries.toLocaleString("en")} sample entries`}
        </button>
      )}
      <Refusals live={live} of={({ procedure }) => procedure === "fillLog"} />
    </section>
  );
}
