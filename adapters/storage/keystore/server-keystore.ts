// The default keystore of a store on a database server: a file on this machine, named after the store.

import { mkdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { VarveError } from '../../../core/errors.js'
import type { Keystore } from '../../../core/ports/keystore.js'
import { FileKeystore } from './file-keystore.js'

/**
 * The file is named by an id that the store holds, not by its URL: the keys must outlast a move to another host name,
 * and a database that was dropped and made again must not inherit them. So each call waits for the store to open.
 */
export function serverKeystore(keysDir: string | undefined, storeId: () => Promise<string>): Keystore {
  const dataHome = process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share')
  const folder = resolve(keysDir ?? join(dataHome, 'varve', 'keys'))
  let file: FileKeystore | undefined

  async function open(): Promise<FileKeystore> {
    const id = await storeId()
    if (!/^[0-9a-f-]{36}$/.test(id)) {
      throw new VarveError('STORE_DAMAGED', 'The id in varve_store is not a UUID. Restore it from a backup.')
    }
    if (!file) mkdirSync(folder, { recursive: true, mode: 0o700 })
    return (file ??= new FileKeystore(join(folder, `${id}.keys`)))
  }

  return {
    generate: async (role, uid) => (await open()).generate(role, uid),
    assign: async (publicKey, uid) => (await open()).assign(publicKey, uid),
    list: async () => (await open()).list(),
    signer: async (publicKey) => (await open()).signer(publicKey),
    sealer: async (publicKey) => (await open()).sealer(publicKey),
    remove: async (publicKey, options) => (await open()).remove(publicKey, options),
    secret: async (name) => (await open()).secret(name),
  }
}
