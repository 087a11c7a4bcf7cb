// A format 2 document's fields, history and temporal rows. Content goes by the clock, and authority by the space's order.

import { same, type Log } from './log.js'
import { Fabric } from './sequence.js'
import { applySteps, SET, setsWhole } from './steps.js'

const isRuled = ({ terms, membership }, field) =>
  field in terms || ['write', 'share', membership?.field].includes(field)

/** A document's terms after some steps of terms. A field joins them by being set whole. `applied` hears of each that acts. */
export function termsAfter({ terms, keys, membership }, steps, applied = (_step) => {}) {
  for (const step of steps) {
    if (!setsWhole(step) && !isRuled({ terms, membership }, step[1][0])) continue
    terms = applySteps(terms, [step], keys)
    applied(step)
  }
  return terms
}

/** Brings the temporal rows of a root into line with the members that a change leaves. Gives those whom it took out. */
export function followRows(rows, root, members, change): string[] {
  const stamp = Math.max(change.time, root.createdAt)
  const removed = []
  for (const row of rows.filter((each) => each.removedAt === null)) {
    const member = members.find(({ userId }) => userId === row.userId)
    if (member) row.role = member.role
    else removed.push(Object.assign(row, { removedAt: Math.max(stamp, row.addedAt), removedBy: change.author }).userId)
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
  return removed
}

/** `order` is the space's, and `contentOf` gives a change's other fields or steps, if they can be had. */
export function foldByClock(doc, log: Log, order, verdicts, contentOf) {
  const genesis = log.byId.get(doc.id)
  const counts = ({ id }) => verdicts.get(id) !== 'void'
  const edits = order.filter(({ kind, target }) => kind === 'edit' && target === doc.id)
  const ruling = edits.filter((change) => counts(change) && change.steps.length > 0)
  const fabric = new Fabric({ ...genesis.content, ...contentOf(genesis) }, doc.keys)
  const [start, now] = [0, 1].map(() => ({ ...doc, terms: genesis.content }))
  const folded = { history: [doc.id], rows: [], deleted: false, updatedAt: doc.createdAt }
  const follow = (change) =>
    doc.membership && followRows(folded.rows, doc, fabric.content[doc.membership.field] ?? [], change)
  follow(genesis)
  for (const change of log.byClock(edits)) {
    if (counts(change)) {
      folded.history.push(change.id)
      const steps = []
      now.terms = termsAfter(now, change.steps, (step) => steps.push(step))
      const sofar = ruling.filter(({ id }) => folded.history.includes(id))
      if (change.steps.length > 0 && sofar.every((each, i) => each === ruling[i])) {
        const due = termsAfter(
          start,
          sofar.flatMap((each) => each.steps),
        )
        for (const field of Object.keys({ ...due, ...now.terms }))
          if (!same(due[field], now.terms[field])) steps.push([SET, [field], due[field]])
        now.terms = due
      }
      fabric.plainly(steps)
      Object.assign(folded, {
        deleted: change.deleted ?? folded.deleted,
        updatedAt: Math.max(change.time, doc.createdAt),
      })
    }
    fabric.weave(
      change.id,
      (contentOf(change) ?? []).filter((step) => !isRuled(now, step[1][0])),
      !counts(change),
    )
    follow(change)
  }
  return {
    ...folded,
    content: fabric.content,
    sequences: fabric.sequences,
    isUnopened: genesis.carries && !contentOf(genesis),
  }
}
