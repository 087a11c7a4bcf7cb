// `add` and `upgrade`: what a document takes from its schema and from who makes it.

import { toHex } from '../../crypto/bytes.js'
import { refuse, written } from '../../core/errors.js'
import { onlyInherits } from '../../core/format/shapes/share.js'
import type { TransferOptions } from '../../core/fronts/files/options.js'
import { extractMembership, extractWriteRules } from '../../core/schema/extract.js'
import type { DocumentTypeSchema } from '../../core/schema/types.js'
import { equalValues } from '../../core/values/equal.js'
import { parseId } from '../../core/values/ids.js'
import { isPlainObject, normalizeValue } from '../../core/values/normalize.js'
import { own } from '../../core/values/value.js'
import type { Context } from './context.js'
import { idsToBytes, idsToHex } from './ids.js'
import { presentOf } from './present.js'
import { checkKept, checkRoles, rolesIn } from './roles.js'
import type { Hash, NewFields, Schemas, TypeName } from './types.js'

export interface Adding<S extends Schemas> {
  /**
   * Creates a document, and gives its hash. With `parent` it lives in that one's space. Without, it starts a sealed space,
   * with its schema's rules and this user in the top role.
   */
  add<T extends TypeName<S>>(type: T, fields: NewFields<S, T>, options?: TransferOptions): Promise<Hash<T>>
  /** Brings a document's rules and roles up to its schema. Gives the change, or `null` if they are so already. */
  upgrade(hash: string): Promise<string | null>
}

type Given = Record<string, unknown>

function rulesOf(schema: DocumentTypeSchema): object | undefined {
  const rules = extractWriteRules(schema)
  return Object.keys(rules).length > 0 ? rules : undefined
}

/** A child with members or a `share` of its own is the root of a space too. */
function isChild(schema: DocumentTypeSchema, { parent, share }: Given): boolean {
  const inherits = share === undefined || (isPlainObject(share) && onlyInherits(share))
  return parent !== undefined && parent !== null && inherits && !extractMembership(schema)
}

function rootFields(schema: DocumentTypeSchema, fields: Given, uid: string): Given {
  const share = fields.share ?? schema.share ?? {}
  const made = { share: isPlainObject(share) ? { self: true, ...share } : share }
  const membership = extractMembership(schema)
  if (!membership) return made
  const { field, userField, roleField, roleHierarchy } = membership
  const owner = { [userField]: uid, ...(roleField && { [roleField]: roleHierarchy[0] }) }
  return { ...made, [field]: own(fields, field) ?? [owner] }
}

export function adding(context: Context): Adding<Schemas> {
  const { store, user } = context
  return {
    async add(type, fields: Given, options) {
      const { schema, marks } = context.declared(type)
      if (!isPlainObject(fields)) refuse('INVALID_VALUE', 'a document must be a plain object')
      const { uid } = user
      if (fields.uid !== undefined && fields.uid !== uid)
        refuse('RESERVED_FIELD', `a new document's "uid" is its author's: leave it out`, 'uid')
      const membership = extractMembership(schema)
      if (membership) checkRoles(rolesIn(fields, marks), membership.field, membership.roleHierarchy)
      const within = isChild(schema, fields)
      const placed = within ? { share: { ref: 'parent' } } : rootFields(schema, fields, uid)
      const document = idsToBytes(
        { ...fields, _version: undefined, write: fields.write ?? rulesOf(schema), ...placed, uid },
        marks,
      )
      return toHex(
        written(await store.add(type, document, { ...options, ...(!within && { sealed: schema.sealed ?? true }) })),
      )
    },

    upgrade: async (hash) =>
      context.inTurn(parseId(hash, 'hash'), async () => {
        const { type, content, membership } = await presentOf(context, hash)
        const { schema, marks } = context.declared(type)
        const [write, roles] = [rulesOf(schema), extractMembership(schema)?.roleHierarchy]
        const [held, wanted] = [own(content, 'write'), write && normalizeValue(write, 'write')]
        const hasRules = equalValues(idsToHex(held, 'ids'), idsToHex(wanted, 'ids'))
        const hasRoles = !roles || equalValues(roles, membership?.roleHierarchy)
        if (hasRules && hasRoles) return null
        if (!hasRoles && membership) checkKept(rolesIn(content, marks), roles, membership.field)
        const update = hasRules ? {} : write ? { $set: { write } } : { $unset: { write: true } }
        return toHex(written(await store.edit(user.uid, { hash }, update, hasRoles ? {} : { roleHierarchy: roles })))
      }),
  }
}
