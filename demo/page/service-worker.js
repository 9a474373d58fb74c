// Keeps the page's own files, so that it loads offline. Replicas keep the data. The build defines `files`.
const cacheName = `checklist ${files}`;
/** On a network that is up but carries nothing, the kept page shows after so many milliseconds. */
const patience = 3000;

async function keepFiles() {
  await (await caches.open(cacheName)).addAll(files.map((file) => new Request(file, { cache: "no-cache" })));
  await skipWaiting();
}

async function dropOldFiles() {
  for (const name of await caches.keys())
    if (name.startsWith("checklist ") && name !== cacheName) await caches.delete(name);
  await clients.claim();
}

/** The page comes from the network if it can, so that a new release shows at once. The other files never change. */
async function answer(request, path) {
  const kept = await caches.match(path, { cacheName, ignoreVary: true });
  if (!kept) return fetch(request);
  if (path !== "/") return kept;
  const fresh = await fetch(request.url, { signal: AbortSignal.timeout(patience) }).catch(() => undefined);
  return fresh?.ok && !fresh.redirected ? fresh : kept;
}

addEventListener("install", (event) => event.waitUntil(keepFiles()));
addEventListener("activate", (event) => event.waitUntil(dropOldFiles()));
addEventListener("fetch", (event) => {
  const { origin, pathname } = new URL(event.request.url);
  if (origin === location.origin && files.includes(pathname)) event.respondWith(answer(event.request, pathname));
});
