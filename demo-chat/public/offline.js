// The service worker: it keeps the app's own files, those that load later too, so that all works with no network.

// It sets FILES. Their names change with their contents, so each new build installs this worker again.
importScripts('/files.js')

const CACHE = 'varve-chat'
const PATIENCE_MS = 1500

self.addEventListener('install', (event) => {
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES)))
  self.skipWaiting()
})

self.addEventListener('activate', (event) => event.waitUntil(dropOthers().then(() => self.clients.claim())))

self.addEventListener('fetch', (event) => {
  const { pathname, origin } = new URL(event.request.url)
  if (origin === location.origin && FILES.includes(pathname)) event.respondWith(answer(pathname))
})

async function dropOthers() {
  const cache = await caches.open(CACHE)
  for (const { url } of await cache.keys()) if (!FILES.includes(new URL(url).pathname)) await cache.delete(url)
}

async function answer(path) {
  const cache = await caches.open(CACHE)
  const held = await cache.match(path)
  if (!held) return fetch(path)
  if (path.startsWith('/assets/')) return held
  const fresh = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => undefined)
  if (!fresh?.ok) return held
  // The page is kept only at an install, together with the files that it names.
  if (path !== '/') await cache.put(path, fresh.clone())
  return fresh
}
