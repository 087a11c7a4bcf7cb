// All that a renderer can ever ask of an app. Those under `store.` are the store's own, for hooks and editors.

import { READ_CALLS, WRITE_CALLS } from './calls.js'

type OfStore<Name> = Name extends `peer.${string}` ? never : Name extends string ? `store.${Name}` : never

const ofStore = <Name extends string>(names: readonly Name[]): OfStore<Name>[] =>
  names.filter((name) => !name.startsWith('peer.')).map((name) => `store.${name}` as OfStore<Name>)

export const APP_READ_CALLS = [
  'get',
  'query',
  'watch',
  'count',
  'countBy',
  'watchCount',
  'find',
  'can',
  'on',
  'history',
  'at',
  'diff',
  'locked',
  'readers',
  'invitations',
  'file',
  'fileStream',
  'unsaved',
  'unsavedWork',
  'isSaved',
  'watchSaved',
  'watchEditsSaved',
  'synced',
  'prioritize',
  'peer.on',
  'peer.synced',
  'peer.prioritize',
  'store.text',
  .../* @__PURE__ */ ofStore(READ_CALLS),
] as const

export const APP_WRITE_CALLS = [
  'add',
  'edit',
  'save',
  'undo',
  'restore',
  'upgrade',
  'erase',
  'leave',
  'invite',
  'closeInvitation',
  'pause',
  'resume',
  'peer.announce',
  'store.undo',
  .../* @__PURE__ */ ofStore(WRITE_CALLS),
] as const

/** They show or take the recovery phrase, admit or wipe a device, or dial what the renderer names. */
export const APP_OPT_IN_CALLS = [
  'signUp',
  'signIn',
  'signOut',
  'requestLink',
  'approveLink',
  'preview',
  'join',
  'peer.connect',
  'peer.disconnect',
  'peer.follow',
  'peer.unfollow',
  'peer.stop',
] as const

export type AppBridgeCall = (typeof APP_READ_CALLS | typeof APP_WRITE_CALLS | typeof APP_OPT_IN_CALLS)[number]

export const allAppCalls = (): AppBridgeCall[] => [...APP_READ_CALLS, ...APP_WRITE_CALLS, ...APP_OPT_IN_CALLS]
