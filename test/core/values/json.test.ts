import { expect, it } from 'vitest'
import { toJson } from '../../../core/values/json.js'

it.each(['', '"', '\\n', '\n', '\t', '\0', '\ud83d', '🌍', '\u2028', '$&'])(
  'a long text with %j is quoted as JSON.stringify does',
  (odd) => {
    const text = `${odd}${'a "line"\\\n'.repeat(1000)}${odd}`
    expect(toJson(text)).toBe(JSON.stringify(text))
  },
)
