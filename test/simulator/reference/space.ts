// One space's order, verdicts, documents and temporal rows, from its whole log.

import { standingOf } from './identity.js'
import type { Log } from './log.js'
import { placeAll } from './place.js'
import { linkMatches, mayCreate, mayDo, membersOf, namedFields } from './rules.js'
import { applySteps, setsWhole } from './steps.js'

export function judgeSpace(log: Log, identities) {
  const standings = new Map(log.changes.map((each) => [each.id, standingOf(each, log, identities.get(each.author))]))
  const verdicts = new Map()
  const docs = new Map()
  const links = []
  const rows = []
  /** For each change that took members out, who they were. */
  const removals = new Map()
  /** `a>b` for each pair of uids of which the first ever ranked above the second. */
  const outranked = new Set()
  const everyone = [...new Set(log.changes.map((change) => change.author))]
  let seniority = []
  let root

  function rankOf(uid) {
    if (!root) return Infinity
    if (uid === root.owner) return 0
    const at = seniority.findIndex((member) => member.userId === uid)
    const { roleHierarchy = [] } = root.membership ?? {}
    if (at >= 0) return (roleHierarchy.indexOf(seniority[at].role) + 1 || roleHierarchy.length + 1) * 1e3 + at
    const { users, groups, ref, public: open } = root.content.share ?? {}
    return users?.[uid] || open || ref || Object.keys(groups ?? {}).length > 0 ? 1e6 : Infinity
  }

  function signerVerdict(change, covers) {
    const standing = standings.get(change.id)
    if (standing !== 'cut') return { good: 'valid', unconfirmed: 'unconfirmed', unlisted: 'void' }[standing]
    const spares = (cover) =>
      (cover.kept ?? []).some((id) => {
        const tip = log.past(cover).has(id) && log.byId.get(id)
        return (
          tip.signer === change.signer &&
          tip.author === change.author &&
          (tip === change || log.past(tip).has(change.id))
        )
      })
    const shields = (cover) =>
      rankOf(cover.author) < rankOf(change.author) && (!cover.doubted?.includes(change.signer) || spares(cover))
    return covers.some(shields) ? 'disowned' : 'void'
  }

  function editAllowed(change, doc) {
    const fields = change.steps.map((step) => step[1][0])
    const actions = change.deleted === undefined ? fields : [...fields, '$delete']
    if (!(actions.length > 0 ? actions : ['*']).every((action) => mayDo(change.author, doc, action, root))) return false
    const named = namedFields(doc.content)
    if (!fields.some((field) => ['write', 'share', doc.membership?.field, ...named].includes(field))) return true
    if (!change.control || (doc !== root && fields.includes('share'))) return false
    const fresh = namedFields(applySteps(doc.content, change.steps, doc.keys)).filter((field) => !named.includes(field))
    return fresh.every((field) => change.steps.some((step) => step[1][0] === field && setsWhole(step)))
  }

  function allowed(change) {
    if (change === log.genesis) return true
    const doc = docs.get(change.target)
    if (!doc || rankOf(change.author) === Infinity) return false
    if (change.kind === 'merge') return true
    if (change.kind === 'edit') return editAllowed(change, doc)
    return (
      mayCreate(change.author, doc, change.type, root) && (change.kind === 'create' || linkMatches(change, doc, root))
    )
  }

  function followMembers(change) {
    const members = membersOf(root)
    const stamp = Math.max(change.time, root.createdAt)
    const kept = seniority.filter((old) =>
      members.some(({ userId, role }) => userId === old.userId && role === old.role),
    )
    seniority = [...kept, ...members.filter(({ userId }) => !kept.some((old) => old.userId === userId))]
    for (const row of rows.filter((each) => each.removedAt === null)) {
      const member = members.find(({ userId }) => userId === row.userId)
      if (member) row.role = member.role
      else {
        Object.assign(row, { removedAt: Math.max(stamp, row.addedAt), removedBy: change.author })
        removals.set(change, [...(removals.get(change) ?? []), row.userId])
      }
    }
    for (const { userId, role } of members) {
      if (rows.some((row) => row.userId === userId && row.removedAt === null)) continue
      rows.push({
        docHash: root.id,
        userId,
        role,
        addedAt: stamp,
        addedBy: change.author,
        removedAt: null,
        removedBy: null,
      })
    }
    for (const a of everyone) for (const b of everyone) if (rankOf(a) < rankOf(b)) outranked.add(`${a}>${b}`)
  }

  function perform(change) {
    if (change.kind === 'link') links.push(change)
    if (change.kind === 'create') {
      const { id, type, content, keys, membership, lineage, author: owner, time } = change
      const parent = root && docs.get(change.target)
      docs.set(id, {
        id,
        type,
        content,
        keys,
        membership,
        lineage,
        owner,
        parent,
        createdAt: time,
        updatedAt: time,
        history: [id],
      })
      root ??= docs.get(id)
    }
    if (change.kind === 'edit') {
      const doc = docs.get(change.target)
      if (change.control || !doc.deleted || change.deleted === false) {
        doc.content = applySteps(doc.content, change.steps, doc.keys)
        doc.updatedAt = Math.max(change.time, doc.createdAt)
      }
      doc.deleted = change.deleted ?? doc.deleted
      doc.history.push(change.id)
    }
    if (change.control) followMembers(change)
    const { users, groups, ref, public: open } = root.content.share ?? {}
    const others = [...Object.keys({ ...users, ...groups }), ...seniority.map((member) => member.userId)]
    root.everShared ||= Boolean(ref || open) || others.some((uid) => uid !== root.owner)
  }

  const order = placeAll(
    log,
    (change, covers) => (signerVerdict(change, covers) === 'void' ? Infinity : rankOf(change.author)),
    (change, covers) => {
      const verdict = allowed(change) ? signerVerdict(change, covers) : 'void'
      verdicts.set(change.id, verdict)
      if (verdict !== 'void') perform(change)
    },
  )
  return { log, order, standings, verdicts, root, docs, links, rows, removals, outranked }
}
