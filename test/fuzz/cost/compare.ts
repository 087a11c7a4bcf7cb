// The fuzzer's child process: measures shapes at 1× and 10×, prints a line for each, and fails on steep growth.

import './meter.js'

const { measure } = await import('./measure.js')
const { REPEATED, SHAPES } = await import('./shapes.js')

const SMALL = 200
// Growth is that of the cost for each byte. A square gives 10, and a sort about 1.4.
const MAX_GROWTH = 2.5
// Below these, a page more or a late collection would look like growth.
const NOISE = { work: 1, disk: 16_384, memory: 1 << 20 }

const [seed, ...chosen] = process.argv.slice(2)
for (const shape of chosen.length > 0 ? chosen : Object.keys(SHAPES)) {
  process.stdout.write(`seed ${seed}, ${shape}: `)
  const [small, large] = [await measure(shape, Number(seed), SMALL), await measure(shape, Number(seed), 10 * SMALL)]
  if (large.excess) {
    console.log(`refused, since ${large.excess}`)
    continue
  }
  const findings = Object.entries(NOISE).map(([what, noise]) => {
    const passes = what === 'work' && shape in REPEATED ? large.changes / small.changes : 1
    const growth = large[what] / Math.max(small[what], noise) / (large.bytes / small.bytes) / passes
    if (growth > MAX_GROWTH) process.exitCode = 1
    return `${what} ${growth.toFixed(1)}${growth > MAX_GROWTH ? ' IS MORE THAN LINEAR' : ''}`
  })
  console.log(`${findings.join(', ')} (${large.bytes} bytes took ${large.disk} of disk)`)
}
