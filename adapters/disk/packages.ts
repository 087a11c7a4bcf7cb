// Loads optional packages in ways that no bundler follows, so that an app builds whether or not it has them.

/** Imports a package at run time, from where this file, or the bundle that it is in, lies. */
export function importPackage<T>(name: string): Promise<T> {
  return import(/* webpackIgnore: true */ /* turbopackIgnore: true */ /* @vite-ignore */ name) as Promise<T>
}

/** As `importPackage`, for a caller that cannot wait. */
export function requirePackage<T>(name: string): T {
  // A bundle in CommonJS has no `import.meta`.
  const from = (import.meta.url as string | undefined) ?? __filename
  return process.getBuiltinModule('node:module').createRequire(from)(name) as T
}
