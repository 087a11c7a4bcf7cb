// What Varve aims for, as ratios within one run of the comparison.

/** For these, less is better, and the ratio is turned round. */
const COSTS = ['sync', 'disk']
const CORE = ['single', 'batched', 'sync']

const TARGETS = [
  ['single', 'varve', 'hypercore', 1],
  ['batched', 'varve', 'autobase', 2],
  ['sync', 'varve', 'hypercore', 2.5],
  ['sync', 'varve', 'automerge', 1.5],
  ['sync', 'varve', 'jazz', 0.4],
  ['disk', 'varve', 'hypercore', 1 / 1.5],
  ...[...CORE, 'disk'].map((figure) => [figure, 'sealed', 'varve', 0.8]),
  ...CORE.map((figure) => [figure, 'format1', 'release', 1]),
]

/** Each target whose engines ran, with how many times better the first is than the second. */
export function targetsOf(names, medianOf) {
  return TARGETS.filter(([, one, other]) => names.includes(one) && names.includes(other)).map(
    ([figure, one, other, target]) => {
      const ratio = medianOf(one, figure) / medianOf(other, figure)
      return { figure, one, other, target, reached: COSTS.includes(figure) ? 1 / ratio : ratio }
    },
  )
}
