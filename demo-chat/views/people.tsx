// The name and keys of everyone whom this device knows, read once for the whole page.

import { createContext, useContext, useMemo, type ReactNode } from 'react'
import type { SignerRow } from 'varve'
import { useQuery } from 'varve/react'
import { asText, hex, same, short } from '../model/format.js'
import { useMe, useRead } from '../model/hooks.js'

export interface Person {
  name: string
  signers: SignerRow[]
}

const People = createContext(new Map<string, Person>())

export function PeopleProvider({ children }: { children: ReactNode }): ReactNode {
  const { store } = useMe()
  const identities = useQuery('identity').data
  const rows = useRead(() => store.temporal<SignerRow>('identity_signers'), [store, identities]).data
  const people = useMemo(() => {
    const all = (identities ?? []).map(({ hash, name }) => ({ hash, name: asText(name, short(hash)) }))
    return new Map(
      all.map(({ hash, name }): [string, Person] => {
        // Anyone can pick any name, so those who share one are told apart.
        const shared = all.filter((other) => other.name === name).length > 1
        const signers = (rows ?? []).filter(({ docHash }) => same(docHash, hash))
        return [hex(hash), { name: shared ? `${name} (${short(hash)})` : name, signers }]
      }),
    )
  }, [identities, rows])
  return <People value={people}>{children}</People>
}

export function usePerson(uid: Uint8Array): Person {
  return useContext(People).get(hex(uid)) ?? { name: short(uid), signers: [] }
}

export function Name({ uid }: { uid: Uint8Array }): ReactNode {
  return <bdi>{usePerson(uid).name}</bdi>
}

export function Avatar({ uid }: { uid: Uint8Array }): ReactNode {
  const [initial] = usePerson(uid).name.trim()
  return (
    <span className="avatar" aria-hidden style={{ background: `oklch(0.52 0.11 ${(uid[0]! * 360) / 256})` }}>
      {initial?.toUpperCase()}
    </span>
  )
}
