// A query's `where`: read once, then tested against each row.

import { keyToBytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { DocumentRow } from '../../ports/storage.js'
import type { Rendering } from '../../schema/definition.js'
import { equalValues } from '../../values/equal.js'
import { parseId } from '../../values/ids.js'
import { describeInput, isPlainObject, normalizeValue } from '../../values/normalize.js'
import { parseTime } from '../../values/time.js'
import { isFields, own, type Value } from '../../values/value.js'
import { sortKey } from './keys.js'

const OPERATORS = ['$in', '$ne', '$lt', '$lte', '$gt', '$gte'] as const

/** A path, and the column of a row that it stands for, if it does. */
export interface Subject {
  path: string
  column: 'hash' | 'uid' | 'parent' | 'createdAt' | 'updatedAt' | undefined
}

export interface Condition extends Subject {
  /** Equality is `$in` with one value. Every other operator has one value too. */
  operator: (typeof OPERATORS)[number]
  values: Value[]
}

export function invalidQuery(message: string): VarveError {
  return new VarveError('INVALID_QUERY', message)
}

export function subjectOf(rendering: Rendering, path: string): Subject {
  if (path.startsWith('$')) throw invalidQuery(`${path} is not a field: conditions on several fields must all hold`)
  const renamed = (['createdAt', 'updatedAt'] as const).find((stamp) => rendering[stamp] === path)
  return {
    path,
    column: renamed ?? (['hash', 'uid', 'parent', 'createdAt', 'updatedAt'] as const).find((name) => name === path),
  }
}

function operand({ path, column }: Subject, input: unknown): Value {
  // Left out by mistake, it would match every document.
  if (input === undefined)
    throw invalidQuery(`the condition on ${JSON.stringify(path)} is undefined: use null for "absent"`)
  if (column === 'createdAt' || column === 'updatedAt') return parseTime(input, path)
  return column && input !== null ? keyToBytes(parseId(input, path)) : normalizeValue(input, path)
}

export function parseWhere(rendering: Rendering, where: unknown = {}): Condition[] {
  if (!isPlainObject(where)) throw invalidQuery(`"where" must be an object, not ${describeInput(where)}`)
  return Object.entries(where).flatMap(([path, test]): Condition[] => {
    const subject = subjectOf(rendering, path)
    if (!isPlainObject(test) || !Object.keys(test).some((key) => key.startsWith('$'))) {
      return [{ ...subject, operator: '$in', values: [operand(subject, test)] }]
    }
    return Object.entries(test).map(([name, input]) => {
      const operator = OPERATORS.find((known) => known === name)
      if (!operator) throw new VarveError('UNKNOWN_OPERATOR', `${name} is not an operator: use ${OPERATORS.join(', ')}`)
      if (operator === '$in' && !Array.isArray(input))
        throw invalidQuery(`$in on ${JSON.stringify(path)} takes an array`)
      return {
        ...subject,
        operator,
        values: (operator === '$in' ? (input as unknown[]) : [input]).map((each) => operand(subject, each)),
      }
    })
  })
}

/** All that a path leads to. It goes through the items of arrays, and an array stands for its items too. */
function valuesAt(value: Value | undefined, path: string[], depth: number): (Value | undefined)[] {
  if (depth === path.length) return Array.isArray(value) ? [value, ...value] : [value]
  const segment = path[depth]!
  if (!Array.isArray(value)) return valuesAt(isFields(value) ? own(value, segment) : undefined, path, depth + 1)
  if (/^\d+$/.test(segment)) return valuesAt(value[Number(segment)], path, depth + 1)
  return value.flatMap((item) => valuesAt(item, path, depth))
}

function held(row: DocumentRow, { path, column }: Subject): (Value | undefined)[] {
  return column === 'createdAt' || column === 'updatedAt' ? [row[column]] : valuesAt(row.doc, path.split('.'), 0)
}

export function holds(row: DocumentRow, condition: Condition): boolean {
  const { operator, values } = condition
  const found = held(row, condition)
  if (operator === '$in' || operator === '$ne') {
    return found.some((each) => values.some((value) => equalValues(each ?? null, value))) === (operator === '$in')
  }
  const bound = sortKey(values[0])
  // Only values of one kind compare, and objects and arrays do not.
  return found.map(sortKey).some((key) => {
    if (key[0] !== bound[0] || key >= '\x06') return false
    return key === bound ? operator.endsWith('e') : key < bound === operator.startsWith('$l')
  })
}
