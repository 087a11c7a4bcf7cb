// A file of a document as a URL, which lasts for as long as a component shows it.

import type { FileOptions, FileProgress } from '../../../core/fronts/files/options.js'
import type { AppFile } from '../../app/files.js'
import type { App } from '../../app/open.js'
import type { Optional } from './hooks.js'
import { useLive, type Feed } from './live.js'

export interface LiveFile {
  /** For `src` or `href`. It is revoked at an unmount, and when the hook is given another file. */
  url: string | undefined
  /** The same bytes, with the type that their author gave. */
  blob: Blob | undefined
  /** In bytes, while it loads. */
  progress: FileProgress | undefined
  error: Error | undefined
  loading: boolean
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
  const feed: Feed<{ done: number; url?: string; blob?: Blob }> = (show, fail) => {
    const stopping = new AbortController()
    const { signal } = stopping
    show({ done: 0 })
    app
      .file(file!, { wait, signal, onProgress: ({ done }) => show({ done }) })
      .then((blob) => {
        signal.throwIfAborted()
        const url = urlOf(blob)
        signal.addEventListener('abort', () => URL.revokeObjectURL(url))
        show({ done: blob.size, url, blob })
      })
      .catch(fail)
    return () => stopping.abort()
  }
  const { data, error } = useLive(app, [file, wait], file != null && feed)
  const loading = file != null && !data?.url && !error
  const progress = loading ? { done: data?.done ?? 0, total: file.size } : undefined
  return { url: data?.url, blob: data?.blob, progress, error, loading }
}
