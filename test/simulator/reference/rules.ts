// Who may do what to a document, as docs/access.md says. It reads whole documents, where the engine keeps authority apart.

const flat = (permission) => [permission].flat(Infinity)
const ruleOf = (rules, action) => rules?.[action]

export const membersOf = (doc) => (doc.membership && doc.content[doc.membership.field]) || []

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
  return parent && namedFields(parent.content).includes(item.slice(1)) ? flat(parent.content[item.slice(1)] ?? []) : []
}

function allows(permission, uid, { owner, parent, root, anyMeansOwner = false }) {
  const items = flat(permission).flatMap((item) => resolve(item, parent, root))
  return items.some((item) =>
    item === 'any' ? !anyMeansOwner || uid === owner : (item === 'uid' ? owner : item) === uid,
  )
}

export function mayCreate(uid, parent, type, root) {
  const permission = ruleOf(parent.content.write?.$child?.[type], '$create')
  return permission !== undefined && allows(permission, uid, { owner: parent.owner, parent, root })
}

export function mayDo(uid, doc, action, root) {
  const { owner, parent } = doc
  const guarded = ['write', 'share', doc.membership?.field].includes(action)
  for (const rules of [doc.lineage?.rules ?? parent?.content.write?.$child?.[doc.type], doc.content.write]) {
    for (const name of [action, '*']) {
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
  return JSON.stringify(asSets(link.rules)) === JSON.stringify(asSets(parent.content.write.$child[link.type]))
}
