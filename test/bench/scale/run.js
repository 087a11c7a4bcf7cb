// `npm run bench -- scale [SIZES [SCENARIOS]]`: how costs grow with the number of changes held.

import { inFreshProcess, printTable } from '../clock.js'

const [sizes, names] = [
  process.argv[2] ?? '10000,100000,1000000',
  process.argv[3] ?? 'chat,spaces,writers,members,merge',
].map((list) => list.split(','))
const rows = new Map()
for (const name of names) {
  for (const size of sizes) {
    const figures = await inFreshProcess(new URL('scenarios.js', import.meta.url), name, size)
    console.error(name, size, JSON.stringify(figures))
    for (const [measure, value] of Object.entries(figures)) rows.set(measure, [...(rows.get(measure) ?? []), value])
  }
}
printTable(
  ['Changes held', ...sizes.map(Number)],
  [...rows].map(([measure, values]) => [measure, ...values]),
)
