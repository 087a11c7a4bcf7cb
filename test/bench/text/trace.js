// A made-up typing session, the same every time: words typed at a caret, backspaces, and jumps to other places.

const WORDS =
  `the of and to in a is that for it as with was on be by at this have from or one had not but what all were when
we there can an your which their said if do will each about how up out them then many some these would other into has more
layer lake sediment winter summer core sample measure record season clay silt melt glacier count year`.split(/\s+/)

/** Gives `edits` keystrokes, each `[at, remove, insert]` of one character, and the `text` of `size` that they leave. */
export function typingTrace(edits = 250_000, size = 100_000, seed = 1) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32
  const below = (limit) => Math.floor(random() * limit)
  let removals = Math.floor((edits - size) / 2)
  let inserts = edits - removals
  // The text before the caret, and the text after it backwards.
  const [left, right] = [[], []]
  const trace = []
  while (inserts + removals > 0) {
    if (random() < 0.04) {
      const length = left.length + right.length
      const to = random() < 0.2 ? below(length + 1) : Math.min(Math.max(left.length + below(400) - 200, 0), length)
      while (left.length > to) right.push(left.pop())
      while (left.length < to) left.push(right.pop())
    }
    if (left.length > 0 && random() * (inserts + removals) < removals) {
      for (let n = 1 + below(8); n > 0 && removals > 0 && left.length > 0; n--, removals--) {
        left.pop()
        trace.push([left.length, 1, ''])
      }
    } else {
      for (const letter of (WORDS[below(WORDS.length)] + (random() < 0.05 ? '.\n' : ' ')).slice(0, inserts)) {
        trace.push([left.length, 0, letter])
        left.push(letter)
        inserts--
      }
    }
  }
  return { trace, text: left.join('') + right.reverse().join('') }
}

// The defaults of varve/codemirror, in milliseconds: the longest that a keystroke waits, and the pause that ends a change.
const [GATHER, PAUSE] = [1000, 300]

/**
 * One splice for each change that varve/codemirror would write, if the trace were typed evenly at so many words a minute,
 * with a pause wherever the caret jumps. A word is five keystrokes.
 */
export function gathered(trace, wordsAMinute) {
  const interval = 60_000 / (5 * wordsAMinute)
  const splices = []
  let waited = 0
  for (const [at, remove, insert] of trace) {
    const last = splices.at(-1)
    waited += interval
    if (!last || at + remove !== last.at + last.insert.length || waited >= GATHER || interval >= PAUSE) {
      splices.push({ at, remove, insert })
      waited = 0
    } else if (insert) last.insert += insert
    else if (last.insert) last.insert = last.insert.slice(0, -1)
    else Object.assign(last, { at, remove: last.remove + 1 })
  }
  return splices
}
