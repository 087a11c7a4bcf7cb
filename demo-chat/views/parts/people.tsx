// The name and keys of everyone whom this device knows, read once for the whole page.

import { createContext, useContext, useMemo, type ReactNode } from 'react'
import type { SignerRow } from 'varve'
import { toHex } from 'varve/app'
import { useQuery as useStoreQuery } from 'varve/react'
import { useApp } from '../../model/app.js'
import { asText, short } from '../../model/format.js'
import { useRead } from '../../model/hooks.js'
import { MAX_NAME } from '../../model/schemas.js'

export interface Person {
  name: string
  signers: SignerRow[]
}

const People = createContext(new Map<string, Person>())

export function PeopleProvider({ children }: { children: ReactNode }): ReactNode {
  const { store } = useApp()
  const identities = useStoreQuery('identity').data
  const rows = useRead(() => store.temporal<SignerRow>('identity_signers'), [store, identities]).data
  const people = useMemo(() => {
    const keys = Map.groupBy(rows ?? [], ({ docHash }) => toHex(docHash))
    const all = (identities ?? []).map(({ hash, name }) => ({
      uid: toHex(hash),
      name: [...asText(name, short(toHex(hash))).trim()].slice(0, MAX_NAME).join(''),
    }))
    const namesakes = Map.groupBy(all, ({ name }) => name)
    return new Map(
      all.map(({ uid, name }): [string, Person] => [
        uid,
        // Anyone can pick any name, so those who share one are told apart.
        { name: namesakes.get(name)!.length > 1 ? `${name} (${short(uid)})` : name, signers: keys.get(uid) ?? [] },
      ]),
    )
  }, [identities, rows])
  return <People value={people}>{children}</People>
}

export function usePeople(): Map<string, Person> {
  return useContext(People)
}

export function usePerson(uid: string): Person {
  return usePeople().get(uid) ?? { name: short(uid), signers: [] }
}

export function Name({ uid }: { uid: string }): ReactNode {
  return <bdi>{usePerson(uid).name}</bdi>
}

export function Names({ uids }: { uids: string[] }): ReactNode {
  return uids.map((uid, i) => (
    <span key={uid}>
      {i > 0 && (i === uids.length - 1 ? ' and ' : ', ')}
      <Name uid={uid} />
    </span>
  ))
}

export function Avatar({ uid, isHere }: { uid: string; isHere?: boolean }): ReactNode {
  const [initial] = usePerson(uid).name
  // The hue of their caret in the note.
  const hue = Number.parseInt(uid.slice(0, 4), 16) % 360
  return (
    <span className={isHere ? 'avatar here' : 'avatar'} aria-hidden style={{ background: `hsl(${hue} 48% 34%)` }}>
      {initial?.toUpperCase()}
    </span>
  )
}
