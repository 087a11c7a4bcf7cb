// One space's order, verdicts, documents and temporal rows, from its whole log.

import { erasureIn } from './erasure.js'
import { foldByClock, followRows, termsAfter } from './fold.js'
import { standingOf } from './identity.js'
import { Invitations } from './invitations.js'
import { same, type Log } from './log.js'
import { placeAll } from './place.js'
import { linkMatches, mayCreate, mayDo, mayErase, membersOf, namedFields, tierOf, readersOf } from './rules.js'
import { applySteps, DROP, PULL, setsWhole } from './steps.js'

const isOpen = ({ groups, ref, public: open } = {}) => Boolean(open || ref) || Object.keys(groups ?? {}).length > 0

/** `contentOf` gives a format 2 change's other fields or steps, if they can be had. No verdict asks it. */
export function judgeSpace(log: Log, identities, contentOf) {
  const { format, mint: isSealed } = log.genesis
  const invitations = new Invitations()
  const standings = new Map(log.changes.map((each) => [each.id, standingOf(each, log, identities.get(each.author))]))
  const verdicts = new Map()
  const docs = new Map()
  const links = []
  const rows = []
  /** For each change that took members out, who they were. */
  const removals = new Map()
  /** The same, with those whom it took out of `share.users`. */
  const exclusions = new Map()
  let readers = []
  /** `a>b` for each pair of uids of which the first ever ranked above the second. */
  const outranked = new Set()
  /** The same, but only while the second had a rank, or a join of theirs had. */
  const outrankedInside = new Set()
  const joins = log.changes.filter((change) => change.join)
  const everyone = [...new Set(log.changes.map((change) => change.author))]
  let seniority = []
  let root

  function rankOf(uid) {
    if (!root) return Infinity
    if (uid === root.owner) return 0
    const at = seniority.findIndex((member) => member.userId === uid)
    if (at >= 0) return tierOf(root, seniority[at].role) * 1e3 + at
    return root.terms.share?.users?.[uid] || isOpen(root.terms.share) ? 1e6 : Infinity
  }

  /** A join ranks only where it would count: below every holder of its role, and below joins by older invitations. */
  function rankFor(change) {
    if (!change.join) return rankOf(change.author)
    const invitation = root && invitations.admitting(change, root)
    return invitation ? tierOf(root, invitation.role) * 1e3 + 500 + invitations.all.indexOf(invitation) : Infinity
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
      !cover.join &&
      rankOf(cover.author) < rankFor(change) &&
      (!cover.doubted?.includes(change.signer) || spares(cover))
    return covers.some(shields) ? 'disowned' : 'void'
  }

  function isLeaving({ author, steps, fields, deleted, hierarchy }, doc) {
    if (!doc.membership || author === doc.owner || (fields ?? deleted ?? hierarchy) !== undefined) return false
    const path = [doc.membership.field]
    return same(steps, [[DROP, path, [author]]]) || same(steps, [[PULL, path, [[['userId'], author]]]])
  }

  function termsAllowed(change, doc) {
    const { author, steps, fields = [], deleted, hierarchy } = change
    if (change.erase) return mayErase(author, doc, root)
    if (change.invite || change.join || change.close) return invitations.allow(change, root)
    if (hierarchy && (author !== doc.owner || !doc.membership)) return false
    const actions = [...steps.map((step) => step[1][0]), ...fields, ...(deleted === undefined ? [] : ['$delete'])]
    if (actions.length === 0 && !hierarchy) actions.push('*')
    if (!isLeaving(change, doc) && !actions.every((action) => mayDo(author, doc, action, root))) return false
    if ((steps.length > 0 || hierarchy) && (!change.control || (doc !== root && actions.includes('share'))))
      return false
    const terms = termsAfter(doc, steps)
    if (isSealed && doc === root && isOpen(terms.share)) return false
    return !fields.some((field) => field in terms || field === doc.membership?.field)
  }

  function editAllowed(change, doc) {
    if (format === 2) return termsAllowed(change, doc)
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
    if (!doc || rankFor(change) === Infinity) return false
    const { carries, mint, handovers } = change
    if (isSealed ? carries === 'plain' : carries === 'sealed' || mint || handovers) return false
    if (change.kind === 'merge' || change.kind === 'keys') return true
    if (change.kind === 'edit') return editAllowed(change, doc)
    return (
      mayCreate(change.author, doc, change.type, root) && (change.kind === 'create' || linkMatches(change, doc, root))
    )
  }

  function followMembers(change) {
    const members = membersOf(root)
    const kept = seniority.filter((old) =>
      members.some(({ userId, role }) => userId === old.userId && role === old.role),
    )
    seniority = [...kept, ...members.filter(({ userId }) => !kept.some((old) => old.userId === userId))]
    const removed = followRows(rows, root, members, change)
    if (removed.length > 0) removals.set(change, removed)
    const excluded = [...removed, ...readers.filter((uid) => !readersOf(root).includes(uid))]
    if (excluded.length > 0) exclusions.set(change, excluded)
    readers = readersOf(root)
    for (const b of everyone) {
      const inside = Math.min(rankOf(b), ...joins.filter(({ author }) => author === b).map(rankFor))
      for (const a of everyone) {
        if (rankOf(a) < rankOf(b)) outranked.add(`${a}>${b}`)
        if (rankOf(a) < inside && inside < Infinity) outrankedInside.add(`${a}>${b}`)
      }
    }
  }

  function perform(change) {
    if (change.kind === 'link') links.push(change)
    if (change.kind === 'create') {
      const { id, type, content, keys, membership, lineage, author: owner, time } = change
      const parent = root && docs.get(change.target)
      docs.set(id, {
        id,
        type,
        format,
        terms: content,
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
      const before = { ...doc }
      if (format === 2) doc.terms = termsAfter(doc, change.steps)
      else if (change.control || !doc.deleted || change.deleted === false) {
        doc.terms = doc.content = applySteps(doc.content, change.steps, doc.keys)
        doc.updatedAt = Math.max(change.time, doc.createdAt)
      }
      if (change.hierarchy) doc.membership = { ...doc.membership, roleHierarchy: change.hierarchy }
      if (format === 2 && change.control && doc === root) invitations.follow(change, before, root)
      doc.deleted = change.deleted ?? doc.deleted
      doc.history.push(change.id)
    }
    if (change.control) followMembers(change)
    const { users, groups, ref, public: open } = root.terms.share ?? {}
    const others = [...Object.keys({ ...users, ...groups }), ...seniority.map((member) => member.userId)]
    root.everShared ||= Boolean(ref || open) || others.some((uid) => uid !== root.owner)
  }

  const order = placeAll(
    log,
    (change, covers) => (signerVerdict(change, covers) === 'void' ? Infinity : rankFor(change)),
    (change, covers) => {
      const verdict = allowed(change) ? signerVerdict(change, covers) : 'void'
      verdicts.set(change.id, verdict)
      if (verdict !== 'void') perform(change)
    },
  )
  const { erases, erased } = erasureIn(log, verdicts)
  for (const doc of format === 2 ? docs.values() : []) {
    const isErased = erased.has(log.byId.get(doc.id))
    Object.assign(doc, foldByClock(doc, log, order, verdicts, isErased ? () => undefined : contentOf), { isErased })
  }
  return {
    log,
    order,
    standings,
    verdicts,
    root,
    docs,
    erases,
    erased,
    hasRank: (uid) => rankOf(uid) < Infinity,
    links,
    rows,
    removals,
    exclusions,
    outranked,
    outrankedInside,
    invitations: invitations.all,
  }
}
