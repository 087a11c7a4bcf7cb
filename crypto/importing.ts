// A dynamic import that can be tried again after it has failed.

/**
 * Gives a function that imports a module: once if that succeeds, and anew after each failure.
 *
 * Chromium and Firefox remember a failed import for the life of the page. Their error names its URL, which is then asked
 * for with another query.
 *
 * @param name One of the module's exports. A bundler may have put them all under one export of its chunk.
 */
export function importer<M extends object>(load: () => Promise<M>, name: keyof M): () => Promise<M> {
  let loading: Promise<M> | undefined
  let failed: URL | undefined
  let tries = 0
  const again = async (url: URL): Promise<M> => {
    url.searchParams.set('try', String(++tries))
    const chunk = (await import(/* @vite-ignore */ /* webpackIgnore: true */ url.href)) as object
    return ([chunk, ...Object.values(chunk)].find((each) => name in Object(each)) as M | undefined) ?? load()
  }
  return () =>
    (loading ??= (failed ? again(failed) : load()).catch((error: unknown) => {
      loading = undefined
      const [, url] = /dynamically imported module: (https?:\S+)$/.exec(String(error)) ?? []
      if (url) failed ??= new URL(url)
      throw error
    }))
}
