/** Makes `count` calls at once, and counts their outcomes: `ok`, or a code with the limit that its message names. */
export async function tally(count: number, call: (n: number) => Promise<unknown>): Promise<Record<string, number>> {
  const counts: Record<string, number> = {};
  const note = (outcome: string): void => {
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  };
  const onError = ({ code, message }) => note([code, ...(message.match(/\bmax[A-Z]\w+/) ?? [])].join(" "));
  await Promise.all(Array.from({ length: count }, (_, n) => call(n).then(() => note("ok"), onError)));
  return counts;
}
