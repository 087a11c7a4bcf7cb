// `npm run simulate -- [COUNT] [--from SEED]` runs many seeds, and `-- --seed SEED` replays one, step by step.
// Every eleventh seed is also run over the wire; with `--wire` all are run there alone, and with `--direct` none.
// The seeds take the kinds of room in turn, unless `--kind` names one. With `--scene`, each plays that scene alone.
// Half the stories of format 2 have erases, unless `--erases` says yes or no.

import { parseArgs } from 'node:util'
import { SCENES, simulate } from './simulate.js'

const FLAG = { type: 'boolean' } as const
const options = {
  seed: { type: 'string' },
  from: { type: 'string', default: '1' },
  kind: { type: 'string' },
  erases: { type: 'string' },
  scene: { type: 'string' },
  bail: FLAG,
  wire: FLAG,
  direct: FLAG,
} as const
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const replay = values.seed !== undefined
const [first, count] = replay ? [Number(values.seed), 1] : [Number(values.from), Number(positionals[0] ?? 10_000)]
if (
  ![first, count].every(Number.isSafeInteger) ||
  count < 1 ||
  ![undefined, 'format1', 'plain', 'sealed'].includes(values.kind) ||
  ![undefined, 'yes', 'no'].includes(values.erases) ||
  (values.scene && !Object.hasOwn(SCENES, values.scene))
) {
  console.error(
    'usage: npm run simulate -- [COUNT] [--from SEED] [--wire | --direct] [--kind format1 | plain | sealed] [--erases yes | no] [--scene NAME] [--bail]',
  )
  console.error(`--seed SEED replays one. The scenes: ${Object.keys(SCENES).join(', ')}`)
  process.exit(2)
}

const reached = {}
let [ran, failed] = [0, 0]
while (ran < count && !(failed && values.bail)) {
  const seed = first + ran++
  const both = seed % 11 === 0 && !replay && !values.direct && !values.scene
  try {
    for (const wire of values.wire ? [true] : both ? [false, true] : [false]) {
      const { counts } = await simulate(seed, {
        wire,
        kind: values.kind,
        erases: values.erases && values.erases === 'yes',
        scene: values.scene,
        trace: replay ? console.log : undefined,
      })
      for (const [situation, times] of Object.entries(counts)) {
        reached[situation] ??= { times: 0, seeds: 0 }
        reached[situation].times += times
        reached[situation].seeds++
      }
    }
  } catch (error) {
    failed++
    console.error(replay ? error.cause.stack : error.message.split('\n')[0])
  }
  if (ran % 100 === 0) console.log(`${ran} seeds, ${failed} failed`)
}
if (ran > failed) console.table(Object.fromEntries(Object.entries(reached).sort()))
console.log(`${ran} seeds from ${first}, ${failed} failed, in ${Math.round(performance.now() / 1000)} s`)
process.exitCode = failed ? 1 : 0
