// A query's `where`: read once, then tested against each row.

import { keyToBytes, type Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { DocumentIndex, DocumentRow } from '../../ports/storage.js'
import type { Rendering } from '../../schema/definition.js'
import { conform, formsAt, keyFormAt, type Forms } from '../../schema/forms.js'
import { valueKey } from '../../values/equal.js'
import { parseId } from '../../values/ids.js'
import { describeInput, isPlainObject, normalizeValue } from '../../values/normalize.js'
import { parseTime } from '../../values/time.js'
import { isFields, own, type Value } from '../../values/value.js'
import { sortKey } from './keys.js'

const OPERATORS = ['$in', '$nin', '$all', '$exists', '$ne', '$lt', '$lte', '$gt', '$gte'] as const
const MAX_NESTING = 32

/** A type as this process reads it: with its own names for the timestamps, and its own schema's forms. */
export interface Reading extends Rendering {
  forms: Forms
  /** How the rows in the table were rendered. */
  stored: Rendering
}

export interface Subject {
  path: string
  /** The column of a row that the path stands for, if it does. */
  column: 'hash' | 'uid' | 'parent' | 'createdAt' | 'updatedAt' | undefined
  index: DocumentIndex | undefined
  forms: Forms
}

export interface Condition extends Subject {
  /** Equality is `$in`, `$ne` is `$nin`, and `$all` is an `$in` for each value. */
  operator: '$in' | '$nin' | '$exists' | '$absent' | '$lt' | '$lte' | '$gt' | '$gte'
  values: Value[]
  /** The `valueKey` of each value. */
  keys: Set<Key>
}

/** All the conditions must hold, and one branch of each choice. */
export interface Filter {
  conditions: Condition[]
  choices: Filter[][]
}

export function invalidQuery(message: string): VarveError {
  return new VarveError('INVALID_QUERY', message)
}

export function subjectOf(reading: Reading, path: string): Subject {
  if (path.startsWith('$')) throw invalidQuery(`${path} is not a field: only $and and $or join conditions`)
  const column =
    (['createdAt', 'updatedAt'] as const).find((stamp) => reading[stamp] === path) ??
    (['hash', 'uid', 'parent', 'createdAt', 'updatedAt'] as const).find((name) => name === path)
  if (column) return { path, column, index: column === 'hash' ? undefined : column, forms: undefined }
  const { table, forms } = reading
  const index = table.indexes.indexOf(path)
  // Another version of the app may have made the keys, in another form.
  const isUsable = index >= 0 && (table.forms?.[index] ?? null) === keyFormAt(forms, path)
  return { path, column, index: isUsable ? index : undefined, forms: formsAt(forms, path) }
}

function operand({ path, column, forms }: Subject, input: unknown): Value {
  // Left out by mistake, it would match every document.
  if (input === undefined)
    throw invalidQuery(`the condition on ${JSON.stringify(path)} is undefined: use null for "absent"`)
  if (column === 'createdAt' || column === 'updatedAt' || (forms === 'date' && typeof input === 'string'))
    return parseTime(input, path)
  return column && input !== null ? keyToBytes(parseId(input, path)) : conform(normalizeValue(input, path), forms)
}

function conditionsOn(subject: Subject, name: string, input: unknown): Condition[] {
  const condition = (operator: Condition['operator'], inputs: unknown[]): Condition => {
    const values = Array.from(inputs, (each) => operand(subject, each))
    return { ...subject, operator, values, keys: new Set(values.map(valueKey)) }
  }
  const misused = (what: string): VarveError => invalidQuery(`${name} on ${JSON.stringify(subject.path)} takes ${what}`)
  const operator = OPERATORS.find((known) => known === name)
  if (!operator) throw new VarveError('UNKNOWN_OPERATOR', `${name} is not an operator: use ${OPERATORS.join(', ')}`)
  if (operator === '$exists') {
    if (typeof input !== 'boolean') throw misused('true or false')
    return [condition(input ? '$exists' : '$absent', [])]
  }
  if (operator !== '$in' && operator !== '$nin' && operator !== '$all')
    return [condition(operator === '$ne' ? '$nin' : operator, [input])]
  if (!Array.isArray(input)) throw misused('an array')
  if (operator !== '$all') return [condition(operator, input)]
  return input.length > 0 ? Array.from(input, (each) => condition('$in', [each])) : [condition('$in', [])]
}

export function parseWhere(reading: Reading, where: unknown = {}): Filter {
  const read = (part: unknown, filter: Filter, depth: number): Filter => {
    if (!isPlainObject(part)) throw invalidQuery(`"where" must be an object, not ${describeInput(part)}`)
    if (depth > MAX_NESTING) throw invalidQuery(`$and and $or nest at most ${MAX_NESTING} deep`)
    for (const [path, test] of Object.entries(part)) {
      if (path === '$and' || path === '$or') {
        if (!Array.isArray(test) || test.length === 0)
          throw invalidQuery(`${path} takes an array of at least one object of conditions`)
        if (path === '$and') for (const each of test) read(each, filter, depth + 1)
        else filter.choices.push(Array.from(test, (each) => read(each, { conditions: [], choices: [] }, depth + 1)))
        continue
      }
      const subject = subjectOf(reading, path)
      const hasOperators = isPlainObject(test) && Object.keys(test).some((key) => key.startsWith('$'))
      for (const [name, input] of Object.entries(hasOperators ? test : { $in: [test] }))
        for (const condition of conditionsOn(subject, name, input)) filter.conditions.push(condition)
    }
    return filter
  }
  return read(where, { conditions: [], choices: [] }, 0)
}

/** All that a path leads to. It goes through the items of arrays. */
function valuesAt(value: Value | undefined, path: string[], depth: number): Value[] {
  if (depth === path.length) return [value ?? null]
  const segment = path[depth]!
  if (!Array.isArray(value)) return valuesAt(isFields(value) ? own(value, segment) : undefined, path, depth + 1)
  if (/^\d+$/.test(segment)) return valuesAt(value[Number(segment)], path, depth + 1)
  return value.flatMap((item) => valuesAt(item, path, depth))
}

/** What a row has at a path, in the schema's form. What is absent is `null`. */
export function held(row: DocumentRow, { path, column, forms }: Subject): Value[] {
  if (column === 'createdAt' || column === 'updatedAt') return [row[column]]
  return valuesAt(row.doc, path.split('.'), 0).map((value) => conform(value, forms))
}

function holds(row: DocumentRow, condition: Condition): boolean {
  const { operator, values, keys } = condition
  // An array stands for its items too.
  const found = held(row, condition).flatMap((value) => (Array.isArray(value) ? [value, ...value] : [value]))
  if (operator === '$exists' || operator === '$absent')
    return found.some((each) => each !== null) === (operator === '$exists')
  if (operator === '$in' || operator === '$nin')
    return found.some((each) => keys.has(valueKey(each))) === (operator === '$in')
  const bound = sortKey(values[0])
  // Only values of one kind compare, and objects and arrays do not.
  return found.map(sortKey).some((key) => {
    if (key[0] !== bound[0] || key >= '\x06') return false
    return key === bound ? operator.endsWith('e') : key < bound === operator.startsWith('$l')
  })
}

export function passes(row: DocumentRow, { conditions, choices }: Filter): boolean {
  return (
    conditions.every((condition) => holds(row, condition)) &&
    choices.every((branches) => branches.some((branch) => passes(row, branch)))
  )
}
