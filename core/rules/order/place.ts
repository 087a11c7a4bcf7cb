// The ordering rule, as a pure function:
//
//   place(scope):
//     while scope has an unplaced control change whose author has a rank:
//       next = the one whose author ranks highest; ties by (clock, id)
//       place(the unplaced ancestors of next)
//       apply(next)
//     apply the rest by (clock, id)
//
// It can resume after a prefix that every control change to be placed has in its past. Such a prefix never moves, but
// it still has a say in what follows: a change whose author outranked an author of the prefix, at the time, was chosen
// then, however ranks have changed since. The *precedence* that each epoch records lists those authors, in the order
// in which they would have been chosen, and the invitations whose joins would have been.

import { toId, type Id } from '../../../crypto/bytes.js'
import { isGenesis, parentsOf } from '../../format/changes/change.js'
import { ticketOf, type Join } from '../../format/changes/invitation.js'
import type { Edit } from '../../format/changes/operation.js'
import { clip } from '../../values/clip.js'
import type { Authorities, Authority } from '../access/authority.js'
import { rosterOf, type Roster } from '../access/roster.js'
import { invitationFor, namedInvitation } from '../verdicts/invitations.js'
import { judge, principalOf } from '../verdicts/judge.js'
import { byClock, type Held } from './placement.js'

/** An epoch that a control change has just ended. */
export interface Closing {
  control: Held
  precedence: readonly Id[]
  /** The authority of the change's document, if the change altered it. */
  altered: { before: Authority | undefined; after: Authority } | undefined
}

/** One call of `place`. They are kept on a stack of our own, so that no history overflows the real one. */
interface Call {
  /** The change whose ancestors are the scope; absent in the outermost call. */
  control: Held | undefined
  scope: Held[]
  /** The scope's control changes, grouped so that a group's are all ranked alike; the earliest is last. */
  candidates: Map<string, Held[]>
  precedence: readonly Id[]
  /** How many of those are from before this run. */
  inherited: number
  /** For each signing that has been asked about: the changes that the control change keeps, with their past. */
  spared?: Map<string, Set<Held>>
  /** The changes of the scope that the control change lists as kept. */
  kept?: Held[]
}

const FAULT_REASONS = {
  cut: 'its key was removed, and the removal does not vouch for it',
  unlisted: "its key is not a device key in its author's identity, as far as that is held here",
}

// Each change's placement holds these, however small the change is.
const MAX_ROLE = 256
const MAX_REASON = 600

const doubtedCache = new WeakMap<object, Set<Id>>()
const turnCache = new WeakMap<readonly Id[], Map<Id, number>>()

export function joinOf({ operation }: Held): Join | undefined {
  return operation?.kind === 'edit' ? operation.join : undefined
}

const ticketCache = new WeakMap<Join, Id>()

/** Who a change is ranked as, in a precedence: its author or key, or for a join its invitation. */
function rankedAs(change: Held): Id {
  const join = joinOf(change)
  if (!join) return principalOf(change)
  if (!ticketCache.has(join)) ticketCache.set(join, ticketOf(toId(join[0]), toId(join[1])))
  return ticketCache.get(join)!
}

/** Where a change's author stands in a precedence; -1 if nowhere, or if its signer has a fault. */
function turnOf(change: Held, precedence: readonly Id[]): number {
  if (change.fault || precedence.length === 0) return -1
  let turns = turnCache.get(precedence)
  if (!turns) turnCache.set(precedence, (turns = new Map(precedence.map((uid, turn) => [uid, turn]))))
  return turns.get(rankedAs(change)) ?? -1
}

/** Whether a control change says that its author knew a signer not to count. */
export function doubts(control: Held, signer: Id): boolean {
  const { operation } = control
  if (operation?.kind !== 'edit' || !operation.doubted) return false
  let doubted = doubtedCache.get(operation)
  if (!doubted) doubtedCache.set(operation, (doubted = new Set(operation.doubted.map((key) => toId(key)))))
  return doubted.has(signer)
}

/** The last changes by doubted signers that a control change's author knew to count. */
export function keptBy({ operation }: Held): Id[] {
  return (operation?.kind === 'edit' && operation.kept?.map((id) => toId(id))) || []
}

class Placing {
  private readonly unplaced = new Map<Id, Held>()
  private readonly calls: Call[] = []

  constructor(
    private readonly authorities: Authorities,
    private epoch: number,
    private readonly onClosing: (closing: Closing) => void,
  ) {}

  run(changes: readonly Held[], precedence: readonly Id[]): void {
    for (const change of changes) this.unplaced.set(change.id, change)
    if (changes[0] && isGenesis(changes[0])) this.close(changes[0], precedence)
    this.enter(undefined, [...this.unplaced.values()], { precedence, inherited: precedence.length })
    for (let call; (call = this.calls.at(-1));) {
      const next = this.choose(call)
      if (next) {
        this.enter(next, this.ancestors(next), call)
        this.notePrecedence(call, next)
        continue
      }
      for (const change of call.scope) if (this.unplaced.has(change.id)) this.apply(change)
      this.calls.pop()
      if (call.control) this.close(call.control, this.calls.at(-1)!.precedence)
    }
  }

  private get root(): Authority | undefined {
    return this.authorities.documents.get(this.authorities.space)
  }

  private get roster(): Roster | undefined {
    const { root } = this
    return root && rosterOf(root)
  }

  /** A join has a rank only where it would count. */
  private rankOf(change: Held): number | undefined {
    const { root } = this
    if (!root || !joinOf(change)) return this.roster?.rank(principalOf(change))
    const invitation = invitationFor(change, change.operation as Edit, root)
    return typeof invitation === 'string' ? undefined : rosterOf(root).guestRank(invitation)
  }

  private enter(
    control: Held | undefined,
    scope: Held[],
    { precedence, inherited }: Pick<Call, 'precedence' | 'inherited'>,
  ): void {
    scope.sort(byClock)
    const candidates = new Map<string, Held[]>()
    for (const change of scope.filter((each) => each.control && each.fault !== 'unlisted').reverse()) {
      const key = joinOf(change) ? change.id : principalOf(change) + (change.fault ? change.fault + change.signer : '')
      const group = candidates.get(key)
      if (group) group.push(change)
      else candidates.set(key, [change])
    }
    this.calls.push({ control, scope, candidates, precedence, inherited })
  }

  private ancestors(change: Held): Held[] {
    return [...this.withAncestors([change])].slice(1)
  }

  private withAncestors(changes: readonly Held[]): Set<Held> {
    const found = new Set(changes)
    for (const each of found) {
      for (const id of parentsOf(each)) {
        const parent = this.unplaced.get(id)
        if (parent) found.add(parent)
      }
    }
    return found
  }

  private choose(call: Call): Held | undefined {
    const { candidates, precedence } = call
    let best: Held | undefined
    let bestRank = Infinity
    for (const [key, group] of candidates) {
      while (group.length > 0 && !this.unplaced.has(group.at(-1)!.id)) group.pop()
      const change = group.at(-1)
      if (!change) candidates.delete(key)
      if (!change || !this.signerCounts(change)) continue
      const turn = this.turnIn(call, change)
      // Those with precedence come first, and so take ranks below zero.
      const rank = turn >= 0 ? turn - precedence.length : this.rankOf(change)
      if (rank === undefined || rank > bestRank || (rank === bestRank && byClock(change, best!) > 0)) continue
      best = change
      bestRank = rank
    }
    return best
  }

  /** A ticket speaks for the joins that were not there to be chosen. One that was there, and passed over, had no rank. */
  private turnIn({ precedence, inherited }: Call, change: Held): number {
    const turn = turnOf(change, precedence)
    if (turn < 0 || !joinOf(change)) return turn
    return turn < inherited && namedInvitation(change, change.operation as Edit, this.root!) ? turn : -1
  }

  private notePrecedence(call: Call, chosen: Held): void {
    const turn = this.turnIn(call, chosen)
    if (turn >= 0)
      Object.assign(call, { precedence: call.precedence.slice(0, turn), inherited: Math.min(call.inherited, turn) })
    else call.precedence = [...new Set([...call.precedence, ...this.roster!.seniors(this.rankOf(chosen)!)])]
  }

  /**
   * A cut does not reach into the past of a senior's control change, unless that senior knew of it. Else a removed
   * admin could cut their own key, and so erase everyone whom they had admitted.
   */
  private signerCounts(change: Held): boolean {
    if (change.fault !== 'cut') return change.fault === undefined
    const { roster } = this
    const rank = joinOf(change) ? this.rankOf(change) : roster?.rank(change.author)
    if (!roster || rank === undefined) return false
    return this.calls.some((call) => {
      if (!call.control || joinOf(call.control) || (roster.rank(call.control.author) ?? Infinity) >= rank) return false
      return !doubts(call.control, change.signer) || this.isSpared(call, change)
    })
  }

  /** Whether a change is, or is in the past of, a change by its own key that the call's control change keeps. */
  private isSpared(call: Call, change: Held): boolean {
    const { author, signer } = change
    call.spared ??= new Map()
    let spared = call.spared.get(author + signer)
    if (!spared) {
      if (!call.kept) {
        const ids = new Set(keptBy(call.control!))
        call.kept = call.scope.filter((each) => ids.has(each.id))
      }
      const tips = call.kept.filter((each) => each.author === author && each.signer === signer)
      call.spared.set(author + signer, (spared = this.withAncestors(tips)))
    }
    return spared.has(change)
  }

  private roleOf(change: Held): string | undefined {
    const role = this.roster?.seats.get(principalOf(change))?.role
    return role && clip(role, MAX_ROLE)
  }

  private apply(change: Held): Closing['altered'] {
    // Out of `unplaced`, a change is not found in the past of one that is kept. Format 1's verdicts are frozen so.
    if (change.format === 1) this.unplaced.delete(change.id)
    const signerCounts = this.signerCounts(change)
    this.unplaced.delete(change.id)
    change.epoch = this.epoch
    change.role = this.roleOf(change)
    change.status = 'void'
    if (!signerCounts) {
      change.reason = FAULT_REASONS[change.fault!]
      return undefined
    }
    const ruling = judge(change, change.operation!, this.authorities)
    change.reason = ruling.errors && clip(ruling.errors[0].message, MAX_REASON)
    if (ruling.errors) return undefined
    change.status = change.fault ? 'disowned' : 'valid'
    const after = ruling.authority
    if (!after) return undefined
    const before = this.authorities.documents.get(after.id)
    this.authorities.documents.set(after.id, after)
    if (isGenesis(change)) change.role = this.roleOf(change)
    return { before, after }
  }

  private close(control: Held, precedence: readonly Id[]): void {
    this.onClosing({ control, precedence, altered: this.apply(control) })
    this.epoch++
  }
}

/**
 * Gives each change its epoch and verdict, and brings `authorities` up to date.
 *
 * @param changes With their operations. A genesis, if there is one, comes first.
 * @param start The open epoch after the prefix, and the precedence that the last epoch of the prefix recorded.
 */
export function place(
  changes: readonly Held[],
  authorities: Authorities,
  start: { epoch: number; precedence: readonly Id[] },
  onClosing: (closing: Closing) => void,
): void {
  new Placing(authorities, start.epoch, onClosing).run(changes, start.precedence)
}
