import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, vi } from 'vitest'
import { archive, startJobs } from 'varve/archive'
import { S3Shelf } from '../../../../adapters/service/archive/s3-shelf.js'
import { findSnapshot, requestSnapshot } from '../../../../adapters/service/archive/snapshots.js'
import { eventually } from '../../../support/network.js'
import { ok, openStore, person, scratchFolder } from '../../../support/people.js'
import { mockBucket, refuse } from './mock-bucket.js'

function fileOf(content) {
  const path = join(scratchFolder(), 'file')
  writeFileSync(path, content)
  return path
}

async function shelved(query?) {
  const bucket = await mockBucket(query)
  return { bucket, shelf: new S3Shelf(bucket.location, []) }
}

/** A document whose first changes are due for the archive, in several row groups. */
async function ordered(query?) {
  const [bucket, { store, uid, path }] = [await mockBucket(query), await person('Alice')]
  store.registerType({ type: 'order', timeMachine: { hotRetention: '1d' } })
  const hash = await ok(store.add('order', { uid, n: 0, createdAt: '2024-03-01' }))
  const edit = (updatedAt) => ok(store.edit(uid, { hash }, { $inc: { n: 1 } }, { updatedAt }))
  await Promise.all(Array.from({ length: 260 }, () => edit('2024-03-05')))
  return { bucket, location: bucket.location, store, uid, hash, path }
}

describe('a bucket', () => {
  it('gets a signed checksum with each upload, and the upload again if that did not match', async () => {
    const { bucket, shelf } = await shelved()
    bucket.meddle = (_, response) => bucket.requests.length === 1 && refuse(response, 400, 'BadDigest')
    await shelf.put('a', fileOf('hello'))
    expect(String(await shelf.read('a', 1, 4))).toBe('ell')
    expect(bucket.requests[1].headers).toMatchObject({
      'content-md5': 'XUFAKrxLKna5cZ2REBfFkg==',
      'content-length': '5',
      authorization: expect.stringContaining('SignedHeaders=content-md5;'),
    })
  })

  it.each([
    [301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-north-1' }, ''],
    [307, 'TemporaryRedirect', { 'x-amz-bucket-region': 'eu-north-1', location: '/elsewhere' }, ''],
    [400, 'AuthorizationHeaderMalformed', {}, '<Region>eu-north-1</Region>'],
  ])('in another region, which answers %i, is asked once, and the error names the region', async (...answer) => {
    const { bucket, shelf } = await shelved()
    bucket.meddle = (_, response) => refuse(response, ...answer)
    await expect(shelf.put('a', fileOf('hello'))).rejects.toThrow(/is in eu-north-1, not us-east-1.*region=eu-north-1/)
    expect(bucket.requests).toHaveLength(1)
  })

  it('is sent a renewed session token, from the environment or from the credentials file', async () => {
    const { bucket, shelf } = await shelved()
    const profiles = (token) =>
      `[default]\naws_session_token = no\n[varve]\r\naws_access_key_id=a\naws_secret_access_key = b\naws_session_token = ${token}\n[other]\naws_session_token = no`
    const file = fileOf(profiles('old'))
    let renew = () => vi.stubEnv('AWS_SESSION_TOKEN', 'new')
    bucket.meddle = ({ headers }, response) =>
      headers['x-amz-security-token'] === 'old' && (renew(), refuse(response, 400, 'ExpiredToken'))
    vi.stubEnv('AWS_SESSION_TOKEN', 'old')
    await shelf.list('')

    vi.stubEnv('AWS_ACCESS_KEY_ID', '')
    await expect(shelf.list('')).rejects.toThrow(/set AWS_ACCESS_KEY_ID/)
    vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', file)
    vi.stubEnv('AWS_PROFILE', 'varve')
    renew = () => writeFileSync(file, profiles('n+w/=='))
    await shelf.list('')
    expect(bucket.requests.map(({ headers }) => headers['x-amz-security-token'])).toEqual([
      'old',
      'new',
      'old',
      'n+w/==',
    ])

    bucket.meddle = (_, response) => refuse(response, 400, 'ExpiredToken')
    await expect(shelf.list('')).rejects.toThrow(/ExpiredToken; renew the session token/)
  })

  it('is never sent, and no error quotes, a token that is no header', async () => {
    const { bucket, shelf } = await shelved()
    vi.stubEnv('AWS_SESSION_TOKEN', 'hush\nhush')
    expect([(await shelf.list('').catch((error) => error)).message, bucket.requests]).toEqual([
      expect.stringMatching(/^the bucket's credentials hold a line break [^\n]*$/),
      [],
    ])
  })
})

describe('a bucket that is silent', () => {
  it('before its answer, within it, or during an upload fails the call, while one that is slow does not', async () => {
    const { bucket, shelf } = await shelved('&timeout=2s')
    bucket.meddle = ({ url }, response) => {
      if (url.endsWith('within')) response.writeHead(206, { 'content-length': 9 }).write('abc')
      if (url.endsWith('slow')) {
        let left = 30
        const drip = setInterval(() => (left-- > 0 ? response.write('x') : response.end()), 100)
        response.writeHead(206).on('close', () => clearInterval(drip))
      }
      return true
    }
    const calls = [
      shelf.read('before', 0, 9),
      shelf.read('within', 0, 9),
      shelf.put('up', fileOf(Buffer.alloc(16 << 20))),
    ]
    const silent = { code: 'ARCHIVE_FAILED', message: expect.stringContaining('silent for 2 s') }
    const outcomes = [...calls, shelf.read('slow', 0, 30).then(String)].map((call) => call.catch((error) => error))
    expect(await Promise.all(outcomes)).toMatchObject([silent, silent, silent, 'x'.repeat(30)])
    expect(bucket.requests.length).toBeLessThanOrEqual(7)
  })

  it('or failing costs a read one call, however many row groups it needs', async () => {
    const { bucket, location, store, hash } = await ordered()
    await archive(store, { location })
    bucket.meddle = (_, response) => refuse(response, 403, 'AccessDenied')
    bucket.requests.length = 0
    await expect(store.history(hash, { offset: 240 })).rejects.toMatchObject({ code: 'ARCHIVE_FAILED' })
    expect(bucket.requests).toHaveLength(1)
  })

  it('does not keep the store from closing, while one that answers still serves the last write', async () => {
    const { bucket, location, store, uid, hash, path } = await ordered('&timeout=1h')
    await archive(store, { location })
    await Promise.all([store.registerType({ type: 'order', indexes: ['n'] }), store.close()])

    const again = openStore(path)
    bucket.stall()
    const calls = [again.restore(uid, hash, { at: '2024-03-02' }), again.at(hash, '2024-03-02')]
    const outcomes = Promise.all(calls.map((call) => call.catch((error) => error.code)))
    await eventually(() => bucket.stalled.size).toBeGreaterThan(0)
    await again.close()
    expect(await outcomes).toEqual(['STORE_CLOSED', 'STORE_CLOSED'])
    await eventually(() => bucket.stalled.size).toBe(0)
  })

  it('holds up no write for a job, and does not keep the jobs from stopping; they carry on at the next start', async () => {
    const { bucket, location, store, uid } = await ordered('&timeout=1h')
    const { id } = await requestSnapshot(store, 'order', { location })
    const [errors, reports] = [[], []]
    const options = { location, archiveEveryMs: 1e9, onError: (error) => errors.push(error) }
    bucket.stall()
    const jobs = startJobs(store, options)
    await eventually(() => bucket.stalled.size).toBe(2)
    await ok(store.add('message', { uid, share: { self: true } }))
    await jobs.stop()
    await eventually(() => bucket.stalled.size).toBe(0)
    expect(await findSnapshot(store, id)).toMatchObject({ status: 'in_progress' })

    bucket.meddle = undefined
    const next = startJobs(store, { ...options, onArchived: ({ changes }) => reports.push(changes) })
    await eventually(async () => [(await findSnapshot(store, id)).status, reports]).toEqual(['completed', [261]])
    await next.stop()
    expect(errors).toEqual([])
  })

  it("for a snapshot's reading of the archive does not keep the jobs from stopping either", async () => {
    const { bucket, location, store } = await ordered('&timeout=1h')
    await archive(store, { location })
    const { id } = await requestSnapshot(store, 'order', { at: '2024-03-02' })
    bucket.stall()
    const jobs = startJobs(store)
    await eventually(() => bucket.stalled.size).toBe(1)
    await jobs.stop()
    expect(await findSnapshot(store, id)).toMatchObject({ status: 'in_progress' })
  })
})
