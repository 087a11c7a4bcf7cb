// The rules that a document's ancestors have for it. In format 2 `$child` nests, and the block nearest the root decides.

import {
  blocksIn,
  grantsIn,
  MAX_NESTING,
  namedField,
  ownRules,
  type Permission,
  type Rules,
} from '../../format/shapes/write-rules.js'
import { own, type Fields } from '../../values/value.js'
import type { Authorities, Authority } from './authority.js'

/** The blocks of rules for a parent's children of a type, the one nearest the root first. */
export function inheritedRules(authorities: Authorities, parent: Authority, type: string): Rules[] {
  const blocks: Rules[] = []
  const types = [type]
  for (let above: Authority | undefined = parent; above && types.length <= MAX_NESTING;) {
    let block = ownRules(above.fields)
    for (let i = types.length - 1; i >= 0; i--) block = own(blocksIn(block), types[i]!)
    if (block) blocks.unshift(block)
    if (above.format !== 2 || !above.parent) break
    types.push(above.type)
    above = authorities.documents.get(above.parent)
  }
  return blocks
}

/** Several blocks as one that decides alike, without `$create` and `$child`. */
export function flattened(blocks: readonly Rules[]): [action: string, rule: Permission][] {
  const rules = new Map<string, Permission>()
  for (const block of blocks) {
    const isCovered = rules.has('*')
    for (const [action, rule] of Object.entries(block)) {
      if (action === '$create' || action === '$child' || rules.has(action)) continue
      if (!isCovered || ['write', 'share', '$erase'].includes(action)) rules.set(action, rule)
    }
  }
  return [...rules]
}

/** The fields of a document that any rule for its children names with `^`. `parent` is its own, in its space. */
export function fieldsNamedIn(
  authorities: Authorities | undefined,
  parent: Authority | undefined,
  type: string,
  fields: Fields,
): Set<string> {
  const named = new Set(namedIn(ownRules(fields)))
  for (const block of parent ? inheritedRules(authorities!, parent, type) : [])
    for (const field of namedIn(block)) named.add(field)
  return named
}

function namedIn(block: Rules | undefined): string[] {
  const children = blocksIn(block)
  if (!children) return []
  const grants = Object.values(children).flatMap(grantsIn)
  return grants.flatMap((grant) => (grant === '^uid' ? [] : (namedField(grant) ?? [])))
}
