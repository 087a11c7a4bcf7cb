// Who may hold a node's inbound connections. libp2p serves whoever came first, so sockets that say nothing keep all
// others out. Here a newcomer takes the place of one who has shown nothing.

import type { Connection, Libp2p, MultiaddrConnection } from '@libp2p/interface'
import type { Session } from '../session/session.js'
import { carrierOf } from './pulse.js'

/** A `member` keeps its slot. A `guest` uses the node without a uid, and gives way only to a member. */
export type Standing = 'member' | 'guest' | 'stranger'

/** What a connection's latest proven session makes of it. */
export function standingOf(session: Session | undefined): Standing {
  return !session || session.channel.failure ? 'stranger' : session.uid ? 'member' : 'guest'
}

// While guests fill a node, this many more may connect in order to show that they are members.
const LOBBY = 16
const SWEEPS = 3

interface Slot {
  carrier: MultiaddrConnection
  host: string
  /** Absent until it is encrypted. */
  connection?: Connection
  /** How many sweeps in a row have found it a stranger. */
  idle: number
}

export class Slots {
  /** The oldest is first. */
  private readonly slots = new Map<MultiaddrConnection, Slot>()

  constructor(
    private readonly limit: number,
    private readonly judge: (connection: Connection) => Standing,
    /** If given, a stranger is put out after this long, or up to half as long again, though there is room. */
    private readonly patienceMs?: number,
  ) {}

  /** For libp2p's `denyInboundConnection`. */
  readonly denies = (carrier: MultiaddrConnection): boolean => {
    if (carrier.status !== 'open') return true
    if (this.slots.size >= this.limit) {
      const { member, guest, stranger } = this.trim()
      const room = Math.max(this.limit - member.length - guest.length, Math.min(guest.length, LOBBY))
      if (room === 0) return true
      if (stranger.length >= room) this.evict(oldestOfBusiestHost(stranger), 'its slot was needed')
    }
    this.slots.set(carrier, { carrier, host: carrier.remoteAddr.getComponents()[0]?.value ?? '', idle: 0 })
    carrier.addEventListener('close', () => this.slots.delete(carrier))
    return false
  }

  attach(node: Libp2p): void {
    node.addEventListener('connection:open', ({ detail: connection }) => {
      const slot = this.slots.get(carrierOf(connection)!)
      if (slot) slot.connection = connection
    })
    const { patienceMs } = this
    if (patienceMs === undefined) return
    node.addEventListener('start', () => {
      const timer = setInterval(() => this.sweep(), Math.min(Math.max(patienceMs, 1000), 2 ** 31) / (SWEEPS - 1))
      node.addEventListener('stop', () => clearInterval(timer), { once: true })
    })
  }

  /** Call when a connection's standing has risen. */
  review(): void {
    if (this.slots.size > this.limit) this.trim()
  }

  /** Puts out those past the limit, the newest guests first, and gives the rest by their standing. */
  private trim(): Record<Standing, Slot[]> {
    const all: Record<Standing, Slot[]> = { member: [], guest: [], stranger: [] }
    for (const slot of this.slots.values()) all[this.standing(slot)].push(slot)
    while (all.member.length + all.guest.length > this.limit)
      this.evict((all.guest.pop() ?? all.member.pop())!, 'there are too many connections')
    return all
  }

  private sweep(): void {
    for (const slot of this.slots.values()) {
      slot.idle = this.standing(slot) === 'stranger' ? slot.idle + 1 : 0
      if (slot.idle >= SWEEPS) this.evict(slot, 'it proved nothing in time')
    }
  }

  private standing({ connection }: Slot): Standing {
    return connection ? this.judge(connection) : 'stranger'
  }

  private evict({ carrier }: Slot, why: string): void {
    this.slots.delete(carrier)
    carrier.abort(new Error(why))
  }
}

/** So that a flood from one address pushes out only its own. */
function oldestOfBusiestHost(slots: Slot[]): Slot {
  const counts = new Map<string, number>()
  for (const { host } of slots) counts.set(host, (counts.get(host) ?? 0) + 1)
  return slots.reduce((best, slot) => (counts.get(slot.host)! > counts.get(best.host)! ? slot : best))
}
