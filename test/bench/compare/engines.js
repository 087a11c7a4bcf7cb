// The columns of the comparison, by the names that `--only` takes.

export const ENGINES = {
  varve: { title: 'Varve', module: './varve.js' },
  hypercore: { title: 'Hypercore', module: './peers/hypercore.js' },
  autobase: { title: 'Autobase', module: './peers/autobase.js' },
  automerge: { title: 'Automerge', module: './peers/automerge.js' },
  jazz: { title: 'Jazz, feed', module: './peers/jazz-feed.js' },
  'jazz-maps': { title: 'Jazz, maps', module: './peers/jazz-maps.js' },
  sealed: { title: 'Sealed', module: './varve.js' },
  format1: { title: 'Format 1', module: './varve.js' },
  release: { title: 'Release 0.1', module: './varve.js' },
}
