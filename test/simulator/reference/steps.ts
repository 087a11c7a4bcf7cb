// The steps of an edit, as far as the simulator writes them: on top-level fields, and on items of arrays.

import { same } from './log.js'

export const [SET, UNSET, INC, PUSH, ADD, PULL, PULL_ALL, WITHIN, PUT, DROP, ORDER, PRUNE] = Array(12).keys()

export const setsWhole = ([op, path]) => (op === SET || op === UNSET) && path.length === 1

const matches = (item, matcher) => matcher.every(([path, value]) => same(path.length ? item?.[path[0]] : item, value))

function stepped(held, [op, path, argument, inner], key) {
  if (op === SET && path.length > 1) return applySteps(held ?? {}, [[op, path.slice(1), argument]])
  if (op === UNSET && path.length > 1) return held && applySteps(held, [[op, path.slice(1)]])
  if (path.length > 1) throw new Error(`the reference has no nested step ${op}`)
  if (op === SET) return argument
  if (op === UNSET) return undefined
  if (op === INC) return held === undefined || typeof held === 'number' ? (held ?? 0) + argument : held
  if (held !== undefined && !Array.isArray(held)) return held
  const items = held ?? []
  const has = (list, value) => list.some((item) => (key ? item[key] === value[key] : same(item, value)))
  switch (op) {
    case PUSH:
    case ADD:
      return argument.reduce(
        (list, value) => ((key || op === ADD) && has(list, value) ? list : [...list, value]),
        items,
      )
    case PULL:
      return held?.filter((item) => !matches(item, argument))
    case PULL_ALL:
      return held?.filter((item) => !has(argument, item))
    case WITHIN: {
      const found = items.find((item) => matches(item, argument))
      return held?.map((item) => (item === found ? applySteps(item, inner) : item))
    }
    case PUT:
      return has(items, argument)
        ? items.map((item) => (item[key] === argument[key] ? argument : item))
        : [...items, argument]
    case DROP:
      return held?.filter((item) => !argument.includes(item[key]))
    case ORDER: {
      const queue = argument.flatMap((value) => items.filter((item) => item[key] === value))
      return held?.map((item) => (argument.includes(item[key]) ? queue.shift() : item))
    }
    case PRUNE:
      return items.length > 0 ? held : undefined
  }
}

export function applySteps(content, steps, keys = {}) {
  const result = { ...content }
  for (const step of steps) {
    const field = step[1][0]
    result[field] = stepped(result[field], step, keys[field])
    if (result[field] === undefined) delete result[field]
  }
  return result
}
