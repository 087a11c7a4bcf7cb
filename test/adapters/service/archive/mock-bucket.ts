// A bucket on loopback with Object Lock's demand for a checksum, whose answers a test can take over.

import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { onTestFinished, vi } from 'vitest'

export const refuse = (response, status, code, headers = {}, more = '') =>
  response.writeHead(status, headers).end(`<Error><Code>${code}</Code>${more}</Error>`)

/** `meddle` keeps a request from the bucket by giving something truthy. */
export async function mockBucket(query = '') {
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'test')
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'test')
  for (const name of ['SESSION_TOKEN', 'PROFILE', 'SHARED_CREDENTIALS_FILE']) vi.stubEnv(`AWS_${name}`, '')
  const objects = new Map()
  const bucket = { location: '', objects, requests: [], meddle: undefined, stalled: new Set(), stall }
  /** From now on it answers nothing. `stalled` holds the requests whose connections are still open. */
  function stall() {
    bucket.meddle = (request, response) => {
      response.on('close', () => bucket.stalled.delete(request))
      return bucket.stalled.add(request.resume())
    }
  }
  const server = createServer(async (request, response) => {
    bucket.requests.push(request)
    if (bucket.meddle?.(request, response)) return
    const body = Buffer.concat(await request.toArray().catch(() => []))
    const { pathname, searchParams } = new URL(request.url, 'http://localhost')
    const key = pathname.slice('/bucket/'.length)
    if (searchParams.has('list-type'))
      return response.end(
        [...objects.keys()]
          .filter((name) => name.startsWith(searchParams.get('prefix')))
          .map((name) => `<Key>${name}</Key>`)
          .join(''),
      )
    if (request.method === 'PUT') {
      if (!request.headers['content-md5']) return refuse(response, 400, 'InvalidRequest')
      if (request.headers['content-md5'] !== createHash('md5').update(body).digest('base64'))
        return refuse(response, 400, 'BadDigest')
      if (request.headers['x-amz-content-sha256'] !== createHash('sha256').update(body).digest('hex'))
        return refuse(response, 400, 'XAmzContentSHA256Mismatch')
      objects.set(key, body)
    }
    if (request.method === 'DELETE') objects.delete(key)
    if (request.method !== 'GET') return response.end()
    if (!objects.has(key)) return refuse(response, 404, 'NoSuchKey')
    if (!request.headers.range) return response.end(objects.get(key))
    const [first, last] = request.headers.range.match(/\d+/g).map(Number)
    response.writeHead(206).end(objects.get(key).subarray(first, last + 1))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => (vi.unstubAllEnvs(), server.closeAllConnections(), void server.close()))
  bucket.location = `s3://bucket?region=us-east-1&endpoint=http://127.0.0.1:${server.address().port}${query}`
  return bucket
}
