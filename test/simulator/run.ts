// `npm run simulate -- [COUNT] [--from SEED]` runs many seeds, and `-- --seed SEED` replays one, step by step.

import { parseArgs } from 'node:util'
import { simulate } from './simulate.js'

const options = { seed: { type: 'string' }, from: { type: 'string', default: '1' }, bail: { type: 'boolean' } } as const
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const replay = values.seed !== undefined
const [first, count] = replay ? [Number(values.seed), 1] : [Number(values.from), Number(positionals[0] ?? 10_000)]
if (![first, count].every(Number.isSafeInteger) || count < 1) {
  console.error('usage: npm run simulate -- [COUNT] [--from SEED] [--bail], or npm run simulate -- --seed SEED')
  process.exit(2)
}

const reached = {}
let [ran, failed] = [0, 0]
while (ran < count && !(failed && values.bail)) {
  try {
    const { counts } = await simulate(first + ran++, replay ? console.log : undefined)
    for (const [situation, times] of Object.entries(counts)) {
      reached[situation] ??= { times: 0, seeds: 0 }
      reached[situation].times += times
      reached[situation].seeds++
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
