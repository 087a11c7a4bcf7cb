// Finds the web addresses in a message.

export interface Piece {
  text: string
  /** Always `http` or `https`. */
  href?: string
}

// No control or formatting character, such as one that turns the text round, is part of a link.
const ADDRESS = /\bhttps?:\/\/[^\s<>"\p{C}，。、]+/giu
const OPENERS: Record<string, string> = { ')': '(', ']': '[' }

/** Without the sentence's punctuation, and the brackets that it did not open. */
function trimmed(address: string): string {
  const count = (character: string): number => address.split(character).length - 1
  const spare = new Map(Object.entries(OPENERS).map(([closer, opener]) => [closer, count(closer) - count(opener)]))
  for (let end = address.length; ; end--) {
    const last = address[end - 1]!
    if (spare.get(last)! > 0) spare.set(last, spare.get(last)! - 1)
    else if (!`.,;:!?'’”…`.includes(last)) return address.slice(0, end)
  }
}

export function piecesOf(text: string): Piece[] {
  const pieces: Piece[] = []
  let from = 0
  for (const { 0: found, index } of text.matchAll(ADDRESS)) {
    const address = trimmed(found)
    const url = URL.canParse(address) && new URL(address)
    // `https://bank.example@evil.example` does not lead where it seems to.
    if (!url || url.username || url.password) continue
    pieces.push({ text: text.slice(from, index) }, { text: address, href: url.href })
    from = index + address.length
  }
  return [...pieces, { text: text.slice(from) }].filter((piece) => piece.text)
}
