// The chat that every engine syncs, in Node and in the page.

const WORDS = 'the core from north shore shows thin dark layers under clay and we count one pair for each year'.split(
  ' ',
)

/** Two words, or with `long`, 100 characters. */
export function textOf(n, long) {
  if (!long) return `Message ${n}`
  let text = String(n)
  for (let state = n + 1; text.length < 100;) {
    state = (state * 48271) % 2147483647
    text += ` ${WORDS[state % WORDS.length]}`
  }
  return text.slice(0, 100)
}
