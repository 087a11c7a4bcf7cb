// Who may do what to a document, as docs/access.md says. It reads a document's `terms`: in format 1 the whole
// document, where the engine keeps authority apart, and in format 2 what has been set whole in terms.

const flat = (permission) => [permission].flat(Infinity)
const ruleOf = (rules, action) => rules?.[action]

export const membersOf = (doc) => (doc.membership && doc.terms[doc.membership.field]) || []

/** Those whom a root names: its owner, members and users. */
export const readersOf = (root): string[] => [
  ...new Set([
    root.owner,
    ...membersOf(root).map(({ userId }) => userId),
    ...Object.keys(root.terms.share?.users ?? {}),
  ]),
]

/** From 1 for the highest role. Any that is not listed comes last. */
export function tierOf({ membership: { roleHierarchy = [] } = {} }, role): number {
  return roleHierarchy.indexOf(role) + 1 || roleHierarchy.length + 1
}

/** The blocks of rules for a parent's children of a type. In format 2 they nest, and the nearest to the root is first. */
function blocksFor(parent, ...types: string[]) {
  if (!parent) return []
  const above = parent.format === 2 ? blocksFor(parent.parent, parent.type, ...types) : []
  return [...above, types.reduce((rules, type) => rules?.$child?.[type], parent.terms.write)]
}

/** The fields that a document's `$child` rules name with `^`. */
export function namedFields(content): string[] {
  const rules = Object.values(content.write?.$child ?? {}).flatMap((byAction) => Object.values(byAction))
  const named = rules.flatMap((rule) => flat(rule)).filter((item) => typeof item === 'string' && item[0] === '^')
  return named.map((item) => item.slice(1)).filter((field) => field !== 'uid')
}

export function holdersOf(root, role): string[] {
  const { userField, roleField, roleHierarchy = [] } = root.membership ?? {}
  const roles = roleHierarchy.includes(role) ? roleHierarchy.slice(0, roleHierarchy.indexOf(role) + 1) : [role]
  return membersOf(root).flatMap((item) => (roles.includes(item[roleField]) ? [item[userField]] : []))
}

/** The uids that a role or a `^field` means; any other item is itself. */
function resolve(item, parent, root) {
  if (item.role) return holdersOf(root, item.role)
  if (item[0] !== '^') return [item]
  if (item === '^uid') return parent ? [parent.owner] : []
  const isRead = parent && (parent.format === 2 || namedFields(parent.terms).includes(item.slice(1)))
  return isRead ? flat(parent.terms[item.slice(1)] ?? []) : []
}

function allows(permission, uid, { owner, parent, root, anyMeansOwner = false }) {
  const items = flat(permission).flatMap((item) => resolve(item, parent, root))
  return items.some((item) =>
    item === 'any' ? !anyMeansOwner || uid === owner : (item === 'uid' ? owner : item) === uid,
  )
}

export const createRule = (parent, type) => blocksFor(parent, type).find((rules) => ruleOf(rules, '$create'))?.$create

export function mayCreate(uid, parent, type, root) {
  const permission = createRule(parent, type)
  return permission !== undefined && allows(permission, uid, { owner: parent.owner, parent, root })
}

const blocksOn = (doc) => [doc.lineage?.rules, ...blocksFor(doc.parent, doc.type), doc.terms.write]

export function mayErase(uid, doc, root): boolean {
  const { owner, parent } = doc
  const permission = blocksOn(doc).find((rules) => ruleOf(rules, '$erase'))?.$erase
  if (permission) return allows(permission, uid, { owner, parent, root })
  return uid === root.owner || (uid === owner && mayDo(uid, doc, '$delete', root))
}

export function mayDo(uid, doc, action, root) {
  const { owner, parent } = doc
  const guarded = ['write', 'share', doc.membership?.field].includes(action)
  const blocks = blocksOn(doc)
  if (doc.format === 2 && guarded && doc === root && uid === owner) {
    if (blocks.find((rules) => ruleOf(rules, action))?.[action] !== 'none') return true
  }
  for (const rules of blocks) {
    for (const name of doc.format === 2 && ['write', 'share'].includes(action) ? [action] : [action, '*']) {
      const permission = ruleOf(rules, name)
      if (permission === undefined) continue
      return allows(permission, uid, { owner, parent, root, anyMeansOwner: guarded && name === '*' })
    }
  }
  return uid === owner
}

/** What a link's rules must allow: for each action, the set of its items with roles and fields resolved. */
export function linkMatches(link, parent, root) {
  const asSets = (rules) =>
    Object.keys(rules)
      .filter((action) => action !== '$create')
      .sort()
      .map((action) => [
        action,
        [...new Set(flat(rules[action]).flatMap((item) => resolve(item, parent, root)))].sort(),
      ])
  return JSON.stringify(asSets(link.rules)) === JSON.stringify(asSets(parent.terms.write.$child[link.type]))
}
