// Where keystrokes wait that a closing page could not get into IndexedDB: in `localStorage`, under their database's name.

export function draftPrefix(database: string): string {
  return `varve:draft:${encodeURIComponent(database)}:`
}

export function wipeDrafts(database: string): void {
  try {
    for (const key of Object.keys(localStorage)) if (key.startsWith(draftPrefix(database))) localStorage.removeItem(key)
  } catch {
    // A worker has no such storage, and a page may be denied it. Then it has no drafts either.
  }
}
