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
    const block = types.reduceRight((rules, each) => own(blocksIn(rules), each), ownRules(above.fields))
    if (block) blocks.unshift(block)
    types.push(above.type)
    above = above.format === 2 && above.parent ? authorities.documents.get(above.parent) : undefined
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
  const blocks = [...(parent ? inheritedRules(authorities!, parent, type) : []), ownRules(fields)]
  const grants = blocks.flatMap((block) => Object.values(blocksIn(block) ?? {}).flatMap(grantsIn))
  return new Set(grants.flatMap((grant) => (grant === '^uid' ? [] : (namedField(grant) ?? []))))
}
