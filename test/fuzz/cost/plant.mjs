// A module hook that plants one bug, of one edit or several, as the engine's source is loaded, so that the product needs no switch for it.

import { register } from 'node:module'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) register(import.meta.url, { data: JSON.parse(process.env.PLANTED_BUG) })

let edits

export function initialize(data) {
  edits = data
}

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context)
  for (const [file, find, put] of edits) {
    if (!new URL(url).pathname.endsWith(file)) continue
    const source = Buffer.from(loaded.source).toString()
    if (!source.includes(find)) throw new Error(`${file} no longer has "${find}": move the planted bug`)
    loaded.source = source.replace(find, () => put)
  }
  return loaded
}
