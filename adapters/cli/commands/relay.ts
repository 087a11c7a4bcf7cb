// `varve relay`: forwards circuits and keeps spaces.

import type { Command } from 'commander'
import { resolveSettings, withSettings, type Settings } from '../relay/settings.js'

export function register(program: Command): void {
  withSettings(
    program.command('relay').description('run a relay, so that peers need not be reachable or online together'),
  )
    .addHelpText('after', '\nEach setting is also an environment variable: --quota-bytes is VARVE_QUOTA_BYTES.')
    .action(async (flags: Partial<Settings>) => {
      const settings = await resolveSettings(flags)
      await (await import('../relay/run.js')).runRelay(settings)
    })
}
