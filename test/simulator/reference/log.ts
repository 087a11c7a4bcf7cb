// Reads changes as docs/format.md lays them out. Nothing in this folder shares code with the engine.

import { createHash } from 'node:crypto'
import { Decoder } from 'cbor-x'

const cbor = new Decoder({ useRecords: false, mapsAsObjects: true })
const KINDS = [
  ['create', 'type', 'content'],
  ['edit', 'steps'],
  ['link', 'child', 'type', 'rules'],
  ['merge'],
  ['signers', 'add', 'remove', 'cuts'],
  ['entries', 'key', 'entries'],
  ['keys'],
]

/** Bytes become hex and keys are sorted, so that values compare as JSON. */
export function plain(value) {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length).toString('hex')
  if (Array.isArray(value)) return value.map(plain)
  if (typeof value === 'bigint') return Number(value)
  if (value === null || typeof value !== 'object') return value
  const sorted = {}
  for (const key of Object.keys(value).sort()) if (value[key] !== undefined) sorted[key] = plain(value[key])
  return sorted
}

export const decode = (bytes: Buffer) => plain(cbor.decode(bytes))

export const same = (a, b) => JSON.stringify(plain(a)) === JSON.stringify(plain(b))

export const hashOf = (text, ...hex) => createHash('sha256').update(text).update(hex.join(''), 'hex').digest('hex')

/** The parts of a format 2 body. `cargo` is the content's bytes, if they are here. */
function readEnvelope(body: Buffer, id: string) {
  const [end, mode] = [4 + body.readUInt32BE(), body[4]]
  const [commitment, key] = [41, 73].map((at) => body.toString('hex', at, at + 32))
  return {
    operation: body.subarray([5, 41, 105][mode], end),
    carries: [undefined, 'plain', 'sealed'][mode],
    seal: mode === 2 ? { commitment, key: /^0+$/.test(key) ? id : key } : undefined,
    cargo: end < body.length ? body.subarray(end) : undefined,
  }
}

/** A change's mint, and each wrap and link in it: the `key` that it holds, for whoever has the secret called `to`. */
function readKeyring({ id, mint, handovers = [], steps }) {
  if (steps?.[0]?.[1][0] === 'varve:keyring') mint = decode(Buffer.from(steps[0][2], 'hex'))[1]?.[1]
  const wraps = [...(mint ? [[id, mint[1]]] : []), ...handovers].flatMap(([key, entries]) =>
    entries.flatMap(([reader, to, wrap]) => (wrap ? { key, reader, to, wrap } : [])),
  )
  return { mint, handed: [...wraps, ...(mint?.[2] ?? []).map(([key, wrap]) => ({ key, to: id, wrap }))] }
}

export function readChange(bytes: Buffer) {
  let at = 75
  const next = () => bytes.toString('hex', at, (at += 32))
  const [space, author, target] = [2, 4, 8].map((flag) => (bytes[1] & flag ? next() : undefined))
  const deps = Array.from({ length: bytes[2] }, next)
  const id = hashOf(bytes.subarray(0, at + 64))
  const [format, body] = [bytes[0], bytes.subarray(at + 64)]
  const envelope = format === 2 ? readEnvelope(body, id) : undefined
  const [salt, number, ...parts] = decode(envelope?.operation ?? body)
  const [kind, ...names] = KINDS[number]
  const operation = { ...Object.fromEntries(names.map((name, i) => [name, parts[i]])), ...parts[names.length], id }
  return {
    ...operation,
    ...envelope,
    ...readKeyring(operation),
    format,
    kind,
    salt,
    deps,
    space: space ?? id,
    author: author ?? id,
    target: target ?? space ?? id,
    parents: target ? [...deps, target] : deps,
    signer: bytes.toString('hex', 11, 43),
    time: Number(bytes.readBigInt64BE(3)),
    control: (bytes[1] & 1) === 1,
  }
}

/** The changes of one space, with the ancestors and the clock of each. */
export class Log {
  readonly byId = new Map()
  readonly genesis

  constructor(readonly changes) {
    for (const change of changes) this.byId.set(change.id, change)
    this.genesis = this.byId.get(changes[0].space)
  }

  // A change's id fixes its past, so both are kept on the change.
  past(change): Set<string> {
    return (change.past ??= new Set(change.parents.flatMap((id) => [id, ...this.past(this.byId.get(id))])))
  }

  clock(change): [number, number] {
    if (change.clock) return change.clock
    const clocks = change.parents.map((id) => this.clock(this.byId.get(id)))
    const highest = clocks.sort((a, b) => b[0] - a[0] || b[1] - a[1])[0]
    return (change.clock = !highest || change.time > highest[0] ? [change.time, 0] : [highest[0], highest[1] + 1])
  }

  byClock(changes) {
    return changes.toSorted((a, b) => {
      const [x, y] = [this.clock(a), this.clock(b)]
      return x[0] - y[0] || x[1] - y[1] || (a.id < b.id ? -1 : 1)
    })
  }
}
