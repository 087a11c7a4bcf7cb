// Tells Varve's own files apart by how they start.

import { open } from 'node:fs/promises'
import { BUNDLE_MAGIC } from '../../../core/records/bundles/format.js'
import { fileError } from '../../disk/text.js'

export async function kindOfFile(path: string): Promise<'bundle' | 'snapshot' | 'other'> {
  try {
    const file = await open(path)
    const { buffer } = await file.read(Buffer.alloc(BUNDLE_MAGIC.length)).finally(() => file.close())
    if (path.endsWith('.manifest.json') || buffer.toString('latin1').startsWith('PAR1')) return 'snapshot'
    return buffer.equals(BUNDLE_MAGIC) ? 'bundle' : 'other'
  } catch (error) {
    throw fileError('read', path, error)
  }
}
