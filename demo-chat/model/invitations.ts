// Invitations. A code holds a secret; the guest shares it back in a request; the inviter's page then admits them.

import type { DocumentStore } from 'varve'
import { hex, same } from './format.js'
import { invitationSchema, requestSchema, type JoinRequest } from './schemas.js'
import { written } from './store.js'

const LIFETIME_MS = 7 * 86_400_000

export interface Code {
  discussion: string
  inviter: string
  secret: string
}

/** Takes a link or a code, however it was pasted. */
export function readCode(text: string): Code | undefined {
  const found = /([\da-f]{64})-([\da-f]{64})-([\da-f]{32})/.exec(text.replace(/\s/g, '').toLowerCase())
  return found ? { discussion: found[1]!, inviter: found[2]!, secret: found[3]! } : undefined
}

export function joinRoute({ discussion, inviter, secret }: Code): string {
  return `#/join/${discussion}-${inviter}-${secret}`
}

export async function invite(store: DocumentStore, uid: Uint8Array, discussion: Uint8Array): Promise<Code> {
  const secret = hex(crypto.getRandomValues(new Uint8Array(16)))
  await written(store.type(invitationSchema).add({ uid, discussion, secret }))
  return { discussion: hex(discussion), inviter: hex(uid), secret }
}

export function askToJoin(store: DocumentStore, uid: Uint8Array, { inviter, secret }: Code): Promise<Uint8Array> {
  const access = { share: { users: { [inviter]: {} } }, write: { outcome: inviter } }
  return written(store.type(requestSchema).add({ uid, secret, ...access }))
}

/** It can be cut short at any step, and run again. */
async function admit(store: DocumentStore, uid: Uint8Array, request: JoinRequest): Promise<boolean> {
  if (typeof request.secret !== 'string') return false
  const invitations = store.type(invitationSchema)
  // Only this user's own: anyone can share a document that calls itself an invitation.
  const [invitation] = await invitations.query({ where: { uid, secret: request.secret } })
  if (!invitation || invitation.createdAt + LIFETIME_MS < Date.now()) return false
  const { hash, discussion } = invitation
  await invitations.edit(uid, { hash, usedBy: null }, { $set: { usedBy: request.hash } })
  const usedBy = (await invitations.get(hash))?.usedBy
  if (!usedBy || !same(usedBy, request.hash)) return false

  // A guest who was admitted and removed could clear the outcome of their request, and so ask again.
  const rows = await store.temporal('discussion_members', { docHash: discussion })
  const since = rows.filter((row) => row.userId && same(row.userId, request.uid) && row.addedAt >= invitation.createdAt)
  if (since.length > 0) return since.some((row) => row.removedAt === null)
  const member = { userId: request.uid, role: 'member' }
  const [errors] = await store.edit(uid, { hash: discussion }, { $addToSet: { members: member } })
  return !errors
}

/** Answers requests to join from now on. Gives the function that stops it. */
export function answerRequests(store: DocumentStore, uid: Uint8Array): () => void {
  const requests = store.type(requestSchema)
  return requests.watch({ where: { outcome: null, uid: { $ne: uid } } }, (open) =>
    navigator.locks.request(`answering ${hex(uid)}`, async () => {
      for (const { hash } of open) {
        const request = await requests.get(hash)
        if (!request || request.outcome) continue
        const outcome = (await admit(store, uid, request)) ? 'admitted' : 'refused'
        await requests.edit(uid, { hash }, { $set: { outcome } })
      }
    }),
  )
}
