// The service worker: it keeps the app's own files, so that a reload works with no network.

const FILES = ['/', '/app.js', '/app.css', '/icon.svg', '/relay.json']
const CACHE = 'varve-chat'
const PATIENCE_MS = 3000

self.addEventListener('install', (event) => {
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES)))
  self.skipWaiting()
})

self.addEventListener('fetch', (event) => {
  const { pathname, origin } = new URL(event.request.url)
  if (origin === location.origin && FILES.includes(pathname)) event.respondWith(freshest(pathname))
})

async function freshest(path) {
  const cache = await caches.open(CACHE)
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) })
    if (response.ok) await cache.put(path, response)
  } catch {
    // The copy from last time will do.
  }
  return (await cache.match(path)) ?? Response.error()
}
