// Runs Varve on Node 22, Bun and Deno with nothing compiled, and bundled by esbuild, all on the same files.

import assert from 'node:assert/strict'
import { createRelay } from 'varve/sync'
import { addBinary, installUncompiled } from './installing.js'
import { installRuntime } from './project.js'

export async function tryRuntimes(tarball) {
  const app = await installUncompiled(tarball)
  app.take('programs')
  app.env.DENO_DIR = app.path('.deno')
  const relay = await createRelay({
    dir: app.path('relay'),
    listen: ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0/ws'],
  })
  const [tcp, ws] = [false, true].map((wanted) => relay.addresses.find((each) => each.includes('/ws/') === wanted))
  const visitors = []
  async function visit(name, address, ...command) {
    visitors.push(name)
    assert.equal((await app.run(...command, name, address)).stdout, `${visitors.join(' ')}\n`)
  }

  try {
    if (!process.getBuiltinModule('node:sqlite'))
      await assert.rejects(app.run('node', 'visit.js', 'none', tcp), /Node 22\.16 or later, or run: npm rebuild/)
    for (const [name, ...flags] of [['node'], ['bun'], ['deno', 'run', '--allow-all']]) {
      const command = [await installRuntime(name), ...flags]
      assert.match((await app.run(...command, 'contract.js')).stdout, /^[1-9]\d* cases hold/)
      await visit(`${name}tcp`, tcp, ...command, 'visit.js')
      await visit(`${name}ws`, ws, ...command, 'visit.js')
    }

    addBinary(app)
    await visit('compiled', tcp, 'node', 'visit.js')
    for (const [format, file] of Object.entries({ esm: 'out/visit.mjs', cjs: 'out/visit.cjs' })) {
      await app.tool('esbuild', 'visit.js', '--bundle', '--platform=node', `--format=${format}`, `--outfile=${file}`)
      await visit(format, ws, 'node', file)
    }
    await app.run('npx', '--no', 'varve', 'doctor', '--dir', 'shared')
    assert.equal((await app.run('node', 'own-node.js', tcp)).stdout, 'synced\n')
  } finally {
    await relay.stop()
  }
}
