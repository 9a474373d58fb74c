/** What a browser opens to one origin over HTTP/1.1. */
const mostConnections = 6;

const openStreams = new Map<string, number>();
let hasWarned = false;

/** Browsers speak nothing newer without TLS. With it, they name the protocol of requests that have finished. */
function speaksHttp1(origin: string): boolean {
  return (
    origin.startsWith("http:") ||
    (performance.getEntries() as PerformanceResourceTiming[]).some(
      ({ name, nextHopProtocol }) => name.startsWith(origin) && nextHopProtocol === "http/1.1",
    )
  );
}

/** Counts a stream until the result is called, and warns once if streams hold all of a browser's connections. */
export function countStream(response: Response): () => void {
  const [origin] = response.url.match(/^https?:\/\/.*?\//) ?? [];
  if (!origin || !globalThis.navigator?.userAgent?.startsWith("Mozilla/")) return () => {};
  const count = (openStreams.get(origin) ?? 0) + 1;
  openStreams.set(origin, count);
  if (count >= mostConnections && !hasWarned && speaksHttp1(origin)) {
    hasWarned = true;
    console.warn(
      `isodispatch: streams hold all ${mostConnections} HTTP/1.1 connections to ${origin}, so further requests will wait; use HTTP/2 or a WebSocket`,
    );
  }
  return () => openStreams.set(origin, (openStreams.get(origin) ?? 1) - 1);
}
