// Tells Varve's own files apart by how they start.

import { open } from 'node:fs/promises'
import { BUNDLE_MAGIC } from '../../core/bundles/format.js'
import { fileError } from './text.js'

export async function kindOfFile(path: string): Promise<'bundle' | 'other'> {
  try {
    const file = await open(path)
    const { buffer } = await file.read(Buffer.alloc(BUNDLE_MAGIC.length)).finally(() => file.close())
    return buffer.equals(BUNDLE_MAGIC) ? 'bundle' : 'other'
  } catch (error) {
    throw fileError('read', path, error)
  }
}
