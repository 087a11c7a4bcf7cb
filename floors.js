// The floor plan. Each row lists what a folder holds, lowest first: an entry may import those before it, and none after
// it, types included. The linter holds this, and docs/architecture.md says what each floor is for.

// prettier-ignore
export const FLOORS = {
  '.':                 'crypto core sync adapters demo-chat test',

  'core':              'errors.ts values format ports rules schema state views road records fronts index.ts',
  'core/format':       'shapes edits sequences changes files',
  'core/rules':        'access verdicts order keyring',
  'core/state':        'transactions spaces audience keys keyring files engine.ts',
  'core/views':        'query render types',
  'core/road':         'settle author seal intake',
  'core/records':      'history bundles proofs',
  'core/fronts':       'later.ts identity files replica store',

  'sync':              'wire session presence network files visits relay choices.ts peer-options.ts peer-policy.ts prioritizing.ts status.ts peer.ts',

  'adapters':          'disk storage service app platform ui verify.ts cli testing',
  'adapters/storage':  'keystore connecting columns sqlite indexeddb postgres surrealdb',
  'adapters/service':  'archive http doctor relay',
  'adapters/platform': 'node browser any webrtc electron',
  'adapters/ui':       'news.ts text react codemirror',
  'adapters/cli':      'terminal input folder relay demo commands program.ts main.ts',

  'demo-chat':         'model views main.tsx',
  'demo-chat/views':   'parts messages discussion account start.tsx search.tsx sidebar.tsx app.tsx',
}
