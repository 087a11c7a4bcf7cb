// The browser's side of the parity test.

import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { observe } from './observe.js'
import { sealedStory } from './sealed-story.js'

export const sealedStoryHere = () => sealedStory((name) => new IndexedDbPersistence(name))

export function observeHere(schemas: Parameters<typeof observe>[1], bundles: number[][]) {
  const store = new DocumentStore({ storage: new IndexedDbPersistence('parity') })
  return observe(
    store,
    schemas,
    bundles.map((bytes) => Uint8Array.from(bytes)),
  )
}
