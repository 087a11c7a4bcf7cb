// Files to attach, and what a folder holds of them.

import { createCipheriv, createHash } from 'node:crypto'
import { join } from 'node:path'
import { filesUnder } from './sealed.js'

export const BLOCK = 256 << 10

/** The same bytes for the same size, with no repeat in them. */
export const bytesOf = (size) =>
  createCipheriv('aes-128-ctr', Buffer.alloc(16, size), Buffer.alloc(16)).update(Buffer.alloc(size))

export const fileOf = (size, name = 'core.jpg', type = 'image/jpeg') => new File([bytesOf(size)], name, { type })

export async function digest(source) {
  const blob = await source
  const bytes = blob instanceof Uint8Array ? blob : Buffer.from(await blob.arrayBuffer())
  return createHash('sha256').update(bytes).digest('hex')
}

/** The paths of the parts beside a folder's database. One that is being written is not among them. */
export const partsIn = (folder) => filesUnder(join(folder, 'varve.db.files')).filter((path) => /[/\\]\d+$/.test(path))
