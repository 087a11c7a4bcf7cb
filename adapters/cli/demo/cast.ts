// Starts the demo's processes, and calls them.

import { execFile, fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { extname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { VarveError } from '../../../core/errors.js'
import type { Actions } from './device.js'

/** A sibling module, with the extension that this one runs under. */
function modulePath(relative: string): string {
  return fileURLToPath(new URL(relative + extname(import.meta.url), import.meta.url))
}

export class Device {
  private readonly child: ChildProcess
  private readonly exited: Promise<unknown>
  readonly started: Promise<unknown>

  constructor(
    readonly name: string,
    folder: string,
  ) {
    this.child = fork(modulePath('./device'), [join(folder, `${name.toLowerCase()}.db`), name], {
      serialization: 'advanced',
    })
    this.exited = once(this.child, 'exit')
    this.started = this.reply()
  }

  get pid(): number {
    return this.child.pid!
  }

  /** One call at a time. */
  async call<A extends keyof Actions>(
    action: A,
    ...parameters: Parameters<Actions[A]>
  ): Promise<Awaited<ReturnType<Actions[A]>>> {
    this.child.send([action, ...parameters])
    return (await this.reply()) as Awaited<ReturnType<Actions[A]>>
  }

  async stop(): Promise<void> {
    if (this.child.connected) this.child.disconnect()
    await this.exited
  }

  private async reply(): Promise<unknown> {
    const ended = this.exited.then(() => [{ error: 'its process ended' }])
    const [{ value, error }] = (await Promise.race([once(this.child, 'message'), ended])) as [
      { value?: unknown; error?: string },
    ]
    if (error !== undefined) throw new VarveError('DEMO_FAILED', `${this.name}: ${error}`)
    return value
  }
}

/** Runs `varve` in a process of its own. */
export function runVarve(...words: string[]): Promise<{ ok: boolean; output: string }> {
  return new Promise((resolve) => {
    execFile(process.execPath, [...process.execArgv, modulePath('../main'), ...words], (error, stdout, stderr) => {
      resolve({ ok: error === null, output: stdout + stderr })
    })
  })
}
