// All that a peer should make of a set of changes.

import { judgeIdentity } from './identity.js'
import { Log, same } from './log.js'
import { holdersOf, membersOf } from './rules.js'
import { judgeSpace } from './space.js'

/** `contentOf` gives what the peer can open of a format 2 change's content. */
export function reference(changes, contentOf = (_change) => undefined) {
  const bySpace = new Map()
  for (const change of changes)
    (bySpace.get(change.space) ?? bySpace.set(change.space, []).get(change.space)).push(change)
  const logs = [...bySpace.values()].map((each) => new Log(each))
  const judged = (isIdentity, judge) =>
    new Map(
      logs
        .filter(({ genesis }) => (genesis.type === 'identity') === isIdentity)
        .map((log) => [log.genesis.id, judge(log)]),
    )
  const identities = judged(true, judgeIdentity)
  const spaces = judged(false, (log) => judgeSpace(log, identities, contentOf))
  const verdicts = new Map([...identities.values(), ...spaces.values()].flatMap((each) => [...each.verdicts]))

  function lacksLink(root) {
    const above = root?.lineage && root.everShared && spaces.get(root.lineage.space)
    if (!above || !above.log.byId.has(root.lineage.parent)) return false
    const wanted = [root.id, root.owner, root.lineage.parent, root.type, root.lineage.rules]
    return !above.links.some((link) => same([link.child, link.author, link.target, link.type, link.rules], wanted))
  }

  function mayRead(uid, id) {
    const { root, log } = spaces.get(id)
    if (uid === log.genesis.author) return true
    if (!root) return false
    const { users, groups = {}, ref, public: open } = root.terms.share ?? {}
    const isMember = (doc) => membersOf(doc).some((member) => member.userId === uid)
    const inGroup = ([hash, { role }]) => {
      const group = spaces.get(hash)?.root
      return group && (role ? holdersOf(group, role).includes(uid) : isMember(group))
    }
    const byParent = ref && spaces.has(root.lineage?.space) && mayRead(uid, root.lineage.space)
    return Boolean(open || users?.[uid] || isMember(root) || byParent || Object.entries(groups).some(inGroup))
  }

  /** The rows of a space's documents. */
  function rendered(id) {
    const { docs, root } = spaces.get(id)
    return [...docs.values()]
      .filter((doc) => !doc.deleted && !doc.isUnopened && !doc.isErased && !lacksLink(root))
      .map(({ id: hash, owner: uid, content, parent, lineage, createdAt, updatedAt }) => {
        return { ...content, hash, uid, parent: parent?.id ?? lineage?.parent, createdAt, updatedAt }
      })
  }

  return { identities, spaces, verdicts, mayRead, rendered }
}
