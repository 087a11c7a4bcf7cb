// `varve history`, `diff` and `restore`: the time machine.

import type { Command } from 'commander'
import { toHex, type Bytes } from '../../../crypto/bytes.js'
import { written } from '../../../core/errors.js'
import type { DocumentStore, HistoryEvent, When } from '../../../core/index.js'
import { jsonText } from '../../../core/values/printable.js'
import { isoTime } from '../../../core/values/time.js'
import { own } from '../../../core/values/value.js'
import { requireUid, withStore } from '../folder/folder.js'
import {
  jsonOption,
  parseCount,
  parseHash,
  parseWhen,
  schemaOption,
  uidOption,
  withFolder,
  type FolderOptions,
} from '../terminal/options.js'
import { report, shortHex, table } from '../terminal/output.js'

const WHEN = 'ISO 8601 (UTC unless it has an offset), epoch milliseconds, or the hash of a change'

function summary({ old_value: was, new_value: now, reason }: HistoryEvent): string {
  const fields = [...new Set([...Object.keys(now ?? {}), ...Object.keys((now && was) ?? {})])]
  const parts = fields
    .filter((field) => was || (field !== 'write' && field !== 'share'))
    .map((field) => {
      const [from, to] = [own(was ?? undefined, field), own(now ?? undefined, field)]
      return `${field}: ${from === undefined ? '' : `${jsonText(from)} → `}${to === undefined ? '(removed)' : jsonText(to)}`
    })
  return [...(reason === undefined ? [] : [`(${reason})`]), parts.join(', ')].join(' ').trim()
}

async function actorNames(store: DocumentStore, events: HistoryEvent[]): Promise<Map<string, string>> {
  const names = new Map<string, string>()
  for (const { actor } of events) {
    if (names.has(toHex(actor))) continue
    const name: unknown = (await store.get(actor))?.name
    // Anyone may choose any name, so the uid stands beside it.
    names.set(toHex(actor), `${shortHex(actor)} ${typeof name === 'string' ? name : ''}`.trim())
  }
  return names
}

async function history(
  hash: Bytes,
  options: FolderOptions & { limit?: number; offset?: number; at?: When; void?: boolean },
): Promise<void> {
  await withStore(options, async (store) => {
    if (options.at !== undefined) {
      const doc = await store.at(hash, options.at)
      return report(options, doc, () =>
        doc ? table(['field', 'value'], Object.entries(doc), 120) : ['It was deleted then.'],
      )
    }
    const page = await store.history(hash, options)
    const { data, pagination } = page
    const names = await actorNames(store, data)
    const rows = data.map((event) => {
      return [
        event.event_id || '',
        isoTime(event.timestamp),
        event.operation,
        names.get(toHex(event.actor)),
        summary(event),
      ]
    })
    const shown = data.length === 0 ? 'None' : `${pagination.offset + 1} to ${pagination.offset + data.length}`
    report(options, page, () => [
      ...table(['#', 'time', 'operation', 'by', 'change'], rows, 120),
      `${shown} of ${pagination.total}.`,
    ])
  })
}

async function diff(hash: Bytes, options: FolderOptions & { from?: When; to?: When }): Promise<void> {
  const difference = await withStore(options, (store) => store.diff(hash, options))
  const rows = [
    ...Object.entries(difference.added).map(([field, value]) => ['added', field, '', jsonText(value)]),
    ...Object.entries(difference.changed).map(([field, { from, to }]) => [
      'changed',
      field,
      jsonText(from),
      jsonText(to),
    ]),
    ...Object.entries(difference.removed).map(([field, value]) => ['removed', field, jsonText(value), '']),
  ]
  report(options, difference, () => (rows.length > 0 ? table(['', 'field', 'from', 'to'], rows) : ['No difference.']))
}

async function restore(
  hash: Bytes,
  options: FolderOptions & { at: When; reason?: string; fields?: string },
): Promise<void> {
  await withStore(options, async (store) => {
    const { at, reason, fields } = options
    const change = written(
      await store.restore(await requireUid(store, options), hash, { at, reason, fields: fields?.split(',') }),
    )
    const document = (await store.at(hash, change))!
    report(options, { change, document }, () => [
      `Restored, as version ${document.version}, by the change ${toHex(change)}.`,
    ])
  })
}

export function register(program: Command): void {
  const command = (name: string, description: string): Command =>
    withFolder(program.command(name).description(description))
      .argument('<hash>', "the document's hash", parseHash)
      .addOption(schemaOption())
      .addOption(jsonOption())

  command('history', "list a document's changes")
    .option('--limit <n>', 'at most this many; 50 unless told', parseCount)
    .option('--offset <n>', 'skip this many', parseCount)
    .option('--void', 'list those that do not count, with the reason')
    .option('--at <when>', `show the document at a moment instead: ${WHEN}`, parseWhen)
    .action(history)
  command('diff', 'compare a document at two moments')
    .option('--from <when>', `${WHEN}; its creation unless told`, parseWhen)
    .option('--to <when>', 'the present unless told', parseWhen)
    .action(diff)
  command('restore', 'take a document back to a moment, by a new change')
    .requiredOption('--at <when>', WHEN, parseWhen)
    .option('--reason <text>', 'why; every peer lists it')
    .option('--fields <a,b>', 'only these fields')
    .addOption(uidOption())
    .action(restore)
}
