// A shelf in an S3 bucket, or in anything that speaks its API.

import { openAsBlob } from 'node:fs'
import { AwsClient } from 'aws4fetch'
import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff } from '../../storage/connecting/backoff.js'
import { cold, missing, type Shelf } from './shelf.js'

const ATTEMPTS = 6
const REQUEST_MS = 600_000
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

function elements(xml: string, tag: string): string[] {
  const texts = [...xml.matchAll(new RegExp(`<${tag}>([^<]*)</${tag}>`, 'g'))].map((match) => match[1]!)
  return texts.map((text) => text.replace(/&(\w+);/g, (whole, name: string) => ENTITIES[name] ?? whole))
}

function encodeKey(key: string): string {
  return key.split('/').map(encodeURIComponent).join('/')
}

interface Call {
  method: string
  headers?: Record<string, string>
  body?: () => Promise<Blob>
}

/**
 * `s3://bucket/prefix`, with the options `region`, `endpoint` and `coldClass` as a query. Credentials come from
 * AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN, and are never stored.
 */
export class S3Shelf implements Shelf {
  private readonly client: AwsClient
  private readonly bucket: string
  private readonly prefix: string
  private readonly base: string
  private readonly coldClass: string

  constructor(location: string) {
    const url = URL.canParse(location) ? new URL(location) : undefined
    if (!url?.hostname || url.username || url.password) {
      throw new VarveError('INVALID_ARGUMENT', 'a bucket is given as s3://bucket/prefix, with no credentials in it')
    }
    const {
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_SESSION_TOKEN: sessionToken,
    } = process.env
    if (!accessKeyId || !secretAccessKey)
      throw new VarveError('ARCHIVE_FAILED', `set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY to use ${location}`)
    const region = url.searchParams.get('region') ?? process.env.AWS_REGION ?? 'us-east-1'
    const endpoint = url.searchParams.get('endpoint') ?? `https://s3.${region}.amazonaws.com`
    this.client = new AwsClient({ accessKeyId, secretAccessKey, sessionToken, region, service: 's3' })
    this.bucket = url.hostname
    this.prefix = decodeURIComponent(url.pathname)
      .replace(/^\/|\/$/g, '')
      .replace(/.$/, '$&/')
    this.base = `${endpoint.replace(/\/$/, '')}/${this.bucket}`
    this.coldClass = url.searchParams.get('coldClass') ?? 'GLACIER'
  }

  describe(name: string): string {
    return `s3://${this.bucket}/${this.prefix}${name}`
  }

  async put(name: string, localPath: string): Promise<void> {
    await this.onObject(name, {
      method: 'PUT',
      headers: { 'content-type': 'application/octet-stream' },
      body: () => openAsBlob(localPath),
    })
  }

  async read(name: string, start: number, end: number): Promise<Uint8Array> {
    const { status, bytes } = await this.onObject(name, {
      method: 'GET',
      headers: { range: `bytes=${start}-${end - 1}` },
    })
    // A server may ignore the range, and send it all.
    return status === 206 ? bytes : bytes.subarray(start, end)
  }

  async list(prefix: string): Promise<string[]> {
    const names: string[] = []
    let token: string | undefined
    do {
      const from = token === undefined ? '' : `&continuation-token=${encodeURIComponent(token)}`
      const query = `list-type=2&prefix=${encodeURIComponent(this.prefix + prefix)}${from}`
      const xml = new TextDecoder().decode((await this.call(`${this.base}?${query}`, prefix, { method: 'GET' })).bytes)
      names.push(...elements(xml, 'Key').map((key) => key.slice(this.prefix.length)))
      token = elements(xml, 'IsTruncated')[0] === 'true' ? elements(xml, 'NextContinuationToken')[0] : undefined
    } while (token !== undefined)
    return names
  }

  /** An object changes its class by being copied onto itself. One that is cold already cannot be copied. */
  async freeze(name: string): Promise<void> {
    const headers = {
      'x-amz-copy-source': `/${this.bucket}/${encodeKey(this.prefix + name)}`,
      'x-amz-storage-class': this.coldClass,
    }
    await this.onObject(name, { method: 'PUT', headers }).catch(
      (error: VarveError) => error.code === 'ARCHIVE_COLD' || Promise.reject(error),
    )
  }

  async remove(name: string): Promise<void> {
    await this.onObject(name, { method: 'DELETE' })
  }

  private onObject(name: string, call: Call): Promise<{ status: number; bytes: Uint8Array }> {
    return this.call(`${this.base}/${encodeKey(this.prefix + name)}`, name, call)
  }

  /** Every call here can be repeated harmlessly. */
  private async call(
    url: string,
    name: string,
    { method, headers, body }: Call,
  ): Promise<{ status: number; bytes: Uint8Array }> {
    let cause = ''
    for (let attempt = 0; attempt < ATTEMPTS; await backoff(3 + attempt++)) {
      let status: number
      let bytes: Uint8Array
      try {
        const signed = await this.client.sign(url, { method, headers })
        const init = { method, headers: signed.headers, body: await body?.(), signal: AbortSignal.timeout(REQUEST_MS) }
        const response = await fetch(signed.url, { ...init, redirect: 'error' })
        ;[status, bytes] = [response.status, new Uint8Array(await response.arrayBuffer())]
      } catch (error) {
        cause = messageOf((error as Error).cause ?? error)
        continue
      }
      // A copy that fails midway says so in the body of a 200.
      const [code] = status >= 300 || method === 'PUT' ? elements(new TextDecoder().decode(bytes), 'Code') : []
      if (status < 300 && code === undefined) return { status, bytes }
      if (code === 'NoSuchKey') throw missing(this.describe(name))
      if (code === 'InvalidObjectState' || code === 'ObjectNotInActiveTierError')
        throw cold(this.describe(name), 'restore it with RestoreObject')
      cause = `${status} ${code ?? ''}`.trim()
      if (status >= 300 && status < 500 && status !== 429 && code !== 'RequestTimeout') break
    }
    throw new VarveError('ARCHIVE_FAILED', `${method} of ${this.describe(name)} failed: ${cause}`)
  }
}
