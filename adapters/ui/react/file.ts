// A file of a document as a URL, which lasts for as long as a component shows it.

import type { FileOptions, FileProgress } from '../../../core/fronts/files/options.js'
import type { AppFile } from '../../app/files.js'
import type { App } from '../../app/open.js'
import type { Optional } from './hooks.js'
import { hasCode, useLive, type Feed } from './live.js'
import { rereading } from './rereading.js'

export interface LiveFile {
  /** For `src` or `href`. It is revoked at an unmount, when the hook is given another file, and when the file is erased. */
  url: string | undefined
  /** The same bytes, with the type that their author gave. */
  blob: Blob | undefined
  /** In bytes, while it loads. */
  progress: FileProgress | undefined
  error: Error | undefined
  loading: boolean
}

interface Loaded {
  done: number
  url?: string
  blob?: Blob
}

/** A URL's page has the app's origin, where the keys are. So no type is let through that can hold a script, as SVG can. */
const INERT = /^(image\/(png|jpeg|gif|webp|avif|bmp)|(audio|video)\/[\w.-]+|application\/pdf|text\/plain)$/

function urlOf(blob: Blob): string {
  const type = blob.type.split(';')[0]!.trim()
  return URL.createObjectURL(blob.slice(0, blob.size, INERT.test(type) ? type : 'application/octet-stream'))
}

export function useFileOf(
  app: App,
  file: Optional<AppFile>,
  { wait = true }: Pick<FileOptions, 'wait'> = {},
): LiveFile {
  const feed: Feed<Loaded> = (show, fail) => {
    const stopping = new AbortController()
    const { signal } = stopping
    let held: Required<Loaded> | undefined
    let isSettled = false
    const drop = (): void => {
      if (held) URL.revokeObjectURL(held.url)
      held = undefined
    }
    async function read(): Promise<Loaded> {
      isSettled = false
      try {
        // Reading none of its bytes asks whether a change still names it.
        if (held) await app.file(file!, { end: 0, signal })
        else {
          const blob = await app.file(file!, { wait, signal, onProgress: ({ done }) => show({ done }) })
          signal.throwIfAborted()
          held = { done: blob.size, url: urlOf(blob), blob }
        }
      } catch (error) {
        if (hasCode(error, 'NOT_FOUND')) drop()
        else isSettled = true
        if (!held) throw error
      }
      isSettled = true
      return held
    }
    // Any change may be the one that names the file, and only these can take it away.
    const stop = rereading(
      app.store,
      read,
      ({ operation }) => !isSettled || ['ERASE', 'VOID'].includes(operation),
    )(show, fail)
    return () => (stop(), stopping.abort(), drop())
  }
  const { data, error } = useLive(app, [file, wait], file != null && feed)
  const loading = file != null && !data?.url && !error
  const progress = loading ? { done: data?.done ?? 0, total: file.size } : undefined
  return { url: data?.url, blob: data?.blob, progress, error, loading }
}
