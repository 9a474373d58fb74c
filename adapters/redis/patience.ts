const steps = 10;

/**
 * Calls `giveUp` after `ms`, counted in steps that each let the event loop read its sockets. A single timer
 * would fire first after the loop was busy, and blame Redis for an answer that is waiting. Call the result to stop.
 */
export function waitPatiently(ms: number, giveUp: () => void): () => void {
  let left = steps;
  const timer = setInterval(
    () => {
      if (--left > 0) return;
      clearInterval(timer);
      giveUp();
    },
    Math.ceil(ms / steps),
  );
  return () => clearInterval(timer);
}
