// automerge-repo on its file storage, which compacts by itself. Left alone it saves within 100 ms, which at a typist's
// pace is after every change, so here every change is flushed.

import { Repo, splice } from '@automerge/automerge-repo'
import { NodeFSStorageAdapter } from '@automerge/automerge-repo-storage-nodefs'

export function open(folder) {
  const repo = new Repo({ storage: new NodeFSStorageAdapter(folder) })
  const handles = new Map()
  const load = async (url) => handles.get(url) ?? handles.set(url, await repo.find(url)).get(url)
  return {
    create: () => repo.create({ text: '' }).url,
    async splice(url, { at, remove, insert }) {
      const handle = await load(url)
      handle.change((doc) => splice(doc, ['text'], at, remove, insert))
      await repo.flush([handle.documentId])
    },
    read: async (url) => (await load(url)).doc().text,
    send: (url) => repo.export(url),
    async receive(_, bytes) {
      const { url } = repo.import(bytes)
      await repo.flush()
      return url
    },
    close: () => repo.flush(),
  }
}
