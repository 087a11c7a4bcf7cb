import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { importRecords } from '../../../../adapters/cli/input/import-records.js'
import { readSchemas } from '../../../../adapters/cli/input/schemas.js'
import { resolveSettings } from '../../../../adapters/cli/relay/settings.js'
import { person, scratchFolder } from '../../../support/people.js'
import { folder } from '../../../support/processes.js'

function fileOf(name, content) {
  const path = join(scratchFolder(), name)
  writeFileSync(path, content)
  return path
}

const SAVED = {
  clean: (text) => text,
  'with a byte-order mark': (text) => `\ufeff${text}`,
  'with CRLF and blank lines': (text) => `\r\n${text.replaceAll('\n', '\r\n\r\n')}`,
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'as UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'as UTF-16BE with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
}

async function imported(name, content) {
  const { store, uid } = await person('Alice')
  const before = await store.exportBundle()
  try {
    await importRecords(store, {
      path: fileOf(name, content),
      uid,
      type: 'record',
      keyField: 'id',
      into: { name, share: undefined },
    })
  } catch (error) {
    expect(await store.exportBundle()).toEqual(before)
    return error.message.replace(/^.*\//, '')
  }
  return (await store.query('record')).map(({ hash, uid, parent, share, createdAt, updatedAt, ...fields }) => fields)
}

describe.each(Object.entries(SAVED))('a file that is saved %s', (_, save) => {
  // Long enough for a character and a line end to fall across two reads.
  const records = [
    { id: 'a', text: 'é"\\]},𝄞'.repeat(9000) },
    { id: 'ב', list: [1, { n: null }] },
  ]
  it.each([
    ['a.json', JSON.stringify(records, null, '\t')],
    ['a.jsonl', records.map((record) => `${JSON.stringify(record)}\n`).join('')],
    ['array.jsonl', JSON.stringify(records)],
    ['lines.json', records.map((record) => JSON.stringify(record, null, 1)).join('\n')],
    ['keyed.json', JSON.stringify(Object.fromEntries(records.map(({ id, ...rest }) => [id, rest])), null, 1)],
  ])('gives the same records as %s', async (name, text) => {
    expect(await imported(name, save(text))).toEqual(records)
  })

  it('gives the same schema, as JSON or YAML', async () => {
    const schema = { type: 'note', meta: { label: { fi: 'Hyvä' } } }
    for (const text of [JSON.stringify(schema, null, '\t'), 'type: note\nmeta:\n  label:\n    fi: Hyvä\n']) {
      expect(await readSchemas(fileOf('schema', save(text)))).toEqual([schema])
    }
  })
})

it.each([
  ['a.jsonl', '{"a":1}\n\n{"a":2,}\n', /line 3: it is not valid JSON/],
  ['a.jsonl', '{"a":1}\n{"a":2\n{"a":3}\n', /line 2: the file ends before/],
  ['a.json', '[\n{"a":1},\n{"a":"x\n"}]', /line 3: a string has no closing quote/],
  ['a.json', '[{\n"a": null,\n"a long enough name": Infinity,\n"another long name": 1}]', /line 3: .*token 'I'$/],
  ['a.json', '[{"a":1},\n]', /line 2: a comma/],
  ['a.json', '[{"a":1}]\n[', /line 2: there is more/],
  ['a.jsonl', Buffer.from('{"a":1}\n{"a":"caf\xe9"}\n', 'latin1'), /line 2: it is not valid UTF-8/],
  ['a.jsonl', '{"a":1}\n{"id":12345678901234567891}', /line 2: the number 12345678901234567891 would lose digits/],
  ['a.jsonl', '{"a":1}\n{"a":{"__proto__":1}}', /line 2: .*__proto__/],
  ['a.jsonl', `{"a":1}\n{"a":"${'x'.repeat(1 << 20)}"}`, /line 2: .*1 MiB/],
  ['a.json', '{"x":{"id":"other"}}', /line 1: .*--key/],
  ['a.json', ' \n', /holds no records/],
])('a fault (%#) is reported with its line and cause, and nothing is imported', async (name, content, cause) => {
  expect(await imported(name, content)).toMatch(cause)
})

it.each([
  ['', /must hold one object/],
  ['quotaBytes: 1GB\n---\nallow: []\n', /must hold one object/],
  ['allow:\n', /allow: it has no value/],
  ['```yaml\ndir: a\n```\n', /line 1: .*Markdown fence/],
  ['// ours\n{\n"dir": "a"\n}\n', /line 1: .*a comment starts with #/],
  ['dir:\u00a0a\nmetricsPort: 1\n', /line 1: .*no-break space/],
])('a config file that is empty or mistyped (%#) is refused, and never read as the defaults', async (text, cause) => {
  await expect(resolveSettings({ config: fileOf('relay.yaml', text) })).rejects.toThrow(cause)
})

it('a record far past the limit is refused under a memory cap', async () => {
  const alice = await folder('Alice')
  const file = fileOf('huge.json', Buffer.concat([Buffer.from('[{"a":"'), Buffer.alloc(120 << 20, 'x')]))
  const result = await alice.run(['import', file], { env: { NODE_OPTIONS: '--max-old-space-size=64' } })
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/line 1: .*limit of 1 MiB/) })
})
