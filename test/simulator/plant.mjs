// A module hook that plants one bug as the engine's source is loaded, so that the product needs no switch for it.

import { register } from 'node:module'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) register(import.meta.url, { data: JSON.parse(process.env.PLANTED_BUG) })

let bug

export function initialize(data) {
  bug = data
}

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context)
  if (!new URL(url).pathname.endsWith(bug.file)) return loaded
  const source = Buffer.from(loaded.source).toString()
  if (!source.includes(bug.find)) throw new Error(`${bug.file} no longer has "${bug.find}": move the planted bug`)
  return { ...loaded, source: source.replace(bug.find, () => bug.put) }
}
