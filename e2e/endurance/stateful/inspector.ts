type Ask = (method: string) => Promise<Record<string, number>>;

/** The live objects and buffers of a page or a Worker, and the host's own objects for it, by the DevTools protocol. */
export async function inspectedBytes(ask: Ask): Promise<number> {
  // Finalizers run between collections, and free more.
  for (let pass = 0; pass < 3; pass++) await ask("HeapProfiler.collectGarbage");
  const { usedSize, embedderHeapUsedSize, backingStorageSize } = await ask("Runtime.getHeapUsage");
  return usedSize + embedderHeapUsedSize + backingStorageSize;
}
