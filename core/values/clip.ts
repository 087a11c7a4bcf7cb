// Shortens text that a peer chose, where it would be repeated for each of many changes.

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).toWellFormed()}…` : text
}
