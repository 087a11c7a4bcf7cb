// `npm run bench -- guests [COUNT]`: the bytes that guests cost, who join a sealed space by single-use links and write.

import { onboard } from '../simulator/onboarding.js'
import { printTable } from './clock.js'

const count = Number(process.argv[2] ?? 1000)
const shown = [8, 4, 2, 1].map((part) => Math.ceil(count / part))

for (const ahead of [false, true]) {
  const rows = []
  await onboard(count, ahead, (guests, { changes, database }) => {
    if (shown.includes(guests)) rows.push([guests, changes, database, changes / guests, database / guests])
  })
  console.log(ahead ? '\nWith all links made first' : 'With each link made as it is needed')
  printTable(
    ['Guests', 'Bytes of changes', "Bytes of the relay's database", 'Changes, a guest', 'Database, a guest'],
    rows,
  )
}
