// A step matches a value as it is stored, and a field may hold one in several forms. This finds those that it has.

import { valueKey } from '../../values/equal.js'
import type { Value } from '../../values/value.js'
import { identityOf, sameValue, someAt } from './match.js'
import { PULL, PULL_ALL, type Matcher, type Step } from './steps.js'

/** Gives a value in the form in which it is compared at a path. */
export type Canon = (path: string[], value: Value) => Value

/** For each of `items` that matches in any form, the matcher that picks it as it is stored. */
export function spellings(items: readonly Value[], matcher: Matcher, canon: Canon): Matcher[] {
  const wanted = matcher.map(([path, value]) => identityOf(canon(path, value)))
  const found = new Map<string, Matcher>()
  for (const item of items) {
    const spelt: Matcher = []
    const isMatch = matcher.every(([path, value], i) =>
      someAt(
        item,
        path,
        (held) =>
          identityOf(canon(path, held)) === wanted[i] && spelt.push([path, sameValue(held, value) ? value : held]),
      ),
    )
    if (isMatch) found.set(valueKey(spelt), spelt)
  }
  return [...found.values()]
}

/** A step, and if it is a removal, those that take the same out of `items` in its other forms. */
export function inEveryForm(step: Step, items: readonly Value[], canon: Canon): Step[] {
  if (step[0] === PULL) {
    const given = valueKey(step[2])
    const others = spellings(items, step[2], canon).filter((matcher) => valueKey(matcher) !== given)
    return [step, ...others.map((matcher): Step => [PULL, step[1], matcher])]
  }
  if (step[0] !== PULL_ALL) return [step]
  const formOf = (value: Value): string => identityOf(canon([], value))
  const [given, wanted] = [new Set(step[2].map(identityOf)), new Set(step[2].map(formOf))]
  const others = items.filter((item) => wanted.has(formOf(item)) && !given.has(identityOf(item)))
  return [[PULL_ALL, step[1], [...step[2], ...others]]]
}
