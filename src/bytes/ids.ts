/** 96 random bits as hex. Unlike `crypto.randomUUID`, this also works on pages served over plain http. */
export function randomId(): string {
  const words =
    globalThis.crypto?.getRandomValues?.(new Uint32Array(3)) ??
    // React Native has no `crypto`. The time tells apart two devices whose generators began alike.
    Uint32Array.from([Date.now(), 0, 0], (salt) => salt ^ (Math.random() * 2 ** 32));
  let id = "";
  for (const word of words) id += word.toString(16).padStart(8, "0");
  return id;
}
