// All that a renderer can ever ask of a store. No call here takes or gives a key or a recovery phrase, or admits a device.

export const READ_CALLS = [
  'get',
  'query',
  'watch',
  'count',
  'countBy',
  'watchCount',
  'temporal',
  'find',
  'can',
  'on',
  'history',
  'at',
  'diff',
  'explain',
  'locked',
  'readers',
  'exportProof',
  'identity.list',
  'identity.signers',
  'peer.status',
  'peer.synced',
] as const

export const WRITE_CALLS = ['add', 'addMany', 'edit', 'save', 'restore'] as const

/** A renderer gets these only if the main process names them. */
export const OPT_IN_CALLS = ['audit', 'identity.rotate', 'peer.connect', 'peer.follow', 'peer.unfollow'] as const

export type BridgeCall = (typeof READ_CALLS | typeof WRITE_CALLS | typeof OPT_IN_CALLS)[number]

export const ALL_CALLS: readonly BridgeCall[] = [...READ_CALLS, ...WRITE_CALLS, ...OPT_IN_CALLS]
