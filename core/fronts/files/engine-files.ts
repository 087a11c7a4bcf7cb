// The way to a store's files.

import type { Id } from '../../../crypto/bytes.js'
import type { FileKeeper, FileRef, Files, PartSource } from '../../ports/files.js'
import type { Engine } from '../../state/engine.js'
import { OWN_FILE_NEWS } from '../../state/files/holdings.js'
import { allHoldings, fileOf } from '../../state/files/lookups.js'
import { FileRoom } from '../../state/files/room.js'
import { loadFileWork } from './loading.js'

export class EngineFiles implements Files {
  constructor(private readonly engine: Engine) {}

  async keeper(): Promise<FileKeeper> {
    return this.engine.service((await loadFileWork()).Keeper)
  }

  async own(): ReturnType<Files['own']> {
    const holdings = await allHoldings(this.engine.storage)
    return holdings.flatMap(([file, { own, isDue = false }]) => (own ? { ...file, isDue } : []))
  }

  onOwn(listener: (file: FileRef | undefined) => void): () => void {
    return this.engine.observe({
      prepare: (report) => () => {
        if (!report) listener(undefined)
        for (const type of report?.types ?? [])
          if (type.startsWith(OWN_FILE_NEWS)) listener(fileOf(type.slice(OWN_FILE_NEWS.length)))
      },
    })
  }

  useSource(uid: Id | undefined, source: PartSource): () => void {
    const { sources } = this.engine.service(FileRoom)
    const entry: [Id | undefined, PartSource] = [uid, source]
    sources.add(entry)
    return () => void sources.delete(entry)
  }
}
