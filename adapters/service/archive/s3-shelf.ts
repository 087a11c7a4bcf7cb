// A shelf in an S3 bucket, or in anything that speaks its API.

import { createHash } from 'node:crypto'
import { AwsV4Signer } from 'aws4fetch'
import { messageOf, VarveError } from '../../../core/errors.js'
import { parseDuration } from '../../../core/values/duration.js'
import { backoff } from '../../storage/connecting/backoff.js'
import { exchange, streamOf, type Answer } from './exchange.js'
import { findCredentials } from './s3-credentials.js'
import { cold, missing, type Shelf } from './shelf.js'

const ATTEMPTS = 6
const MAX_SILENCE_MS = 3_600_000
// Refusals that may pass: the bytes were harmed on the way, or the token is just being renewed.
const EXPIRED = ['ExpiredToken', 'TokenRefreshRequired']
const PASSING = ['RequestTimeout', 'BadDigest', 'XAmzContentSHA256Mismatch', ...EXPIRED]
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

function elements(xml: string, tag: string): string[] {
  const texts = [...xml.matchAll(new RegExp(`<${tag}>([^<]*)</${tag}>`, 'g'))].map((match) => match[1]!)
  return texts.map((text) => text.replace(/&(\w+);/g, (whole, name: string) => ENTITIES[name] ?? whole))
}

function encodeKey(key: string): string {
  return key.split('/').map(encodeURIComponent).join('/')
}

/** Object Lock refuses an upload with no checksum. MD5 is the one that every S3 takes; the signature covers both. */
async function uploadHeaders(upload: Uint8Array | string): Promise<Record<string, string>> {
  const [md5, sha256] = [createHash('md5'), createHash('sha256')]
  let size = 0
  for await (const chunk of streamOf(upload) as AsyncIterable<Buffer>) {
    md5.update(chunk)
    sha256.update(chunk)
    size += chunk.length
  }
  return {
    'content-type': 'application/octet-stream',
    'content-length': String(size),
    'content-md5': md5.digest('base64'),
    'x-amz-content-sha256': sha256.digest('hex'),
  }
}

interface Call {
  method: string
  headers?: Record<string, string>
  upload?: Uint8Array | string
}

/** `s3://bucket/prefix`, with the options `region`, `endpoint`, `coldClass` and `timeout` as a query. */
export class S3Shelf implements Shelf {
  private readonly region: string
  private readonly silenceMs: number
  private readonly bucket: string
  private readonly prefix: string
  private readonly base: string
  private readonly coldClass: string

  /** Any of `signals` cuts its calls short. */
  constructor(
    location: string,
    private readonly signals: readonly AbortSignal[],
  ) {
    const url = URL.canParse(location) ? new URL(location) : undefined
    if (!url?.hostname || url.username || url.password) {
      throw new VarveError('INVALID_ARGUMENT', 'a bucket is given as s3://bucket/prefix, with no credentials in it')
    }
    this.region = url.searchParams.get('region') ?? process.env.AWS_REGION ?? 'us-east-1'
    const endpoint = url.searchParams.get('endpoint') ?? `https://s3.${this.region}.amazonaws.com`
    this.silenceMs = parseDuration(url.searchParams.get('timeout') ?? '15s', "a bucket's timeout")
    if (this.silenceMs === 0 || this.silenceMs > MAX_SILENCE_MS)
      throw new VarveError('INVALID_ARGUMENT', "a bucket's timeout must be from 1s to 1h")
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

  /** @param upload A local file's path, or the bytes themselves. */
  async put(name: string, upload: Uint8Array | string): Promise<void> {
    await this.onObject(name, { method: 'PUT', headers: await uploadHeaders(upload), upload })
  }

  async readWhole(name: string): Promise<Uint8Array> {
    return (await this.onObject(name, { method: 'GET' })).bytes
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
      const next = elements(xml, 'IsTruncated')[0] === 'true' ? elements(xml, 'NextContinuationToken')[0] : undefined
      if (next !== undefined && next === token)
        throw new VarveError(
          'ARCHIVE_FAILED',
          `the listing of ${this.describe(prefix)} repeats a page: check the endpoint`,
        )
      token = next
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

  private onObject(name: string, call: Call): Promise<Answer> {
    return this.call(`${this.base}/${encodeKey(this.prefix + name)}`, name, call)
  }

  /** Every call here can be repeated harmlessly, and is, for one timeout after it first fails. */
  private async call(url: string, name: string, call: Call): Promise<Answer> {
    let giveUpAt: number | undefined
    for (let attempt = 1; ; attempt++) {
      const answer = await this.send(url, call)
      const failure = typeof answer === 'string' ? { cause: answer, mayPass: true } : this.failureIn(answer, name, call)
      if (!failure) return answer as Answer
      giveUpAt ??= performance.now() + this.silenceMs
      if (!failure.mayPass || attempt === ATTEMPTS || performance.now() >= giveUpAt)
        throw new VarveError('ARCHIVE_FAILED', `${call.method} of ${this.describe(name)} failed: ${failure.cause}`)
      await backoff(2 + attempt)
    }
  }

  /** The answer, or why there was none. */
  private async send(url: string, { method, headers, upload }: Call): Promise<Answer | string> {
    const signing = { ...(await findCredentials()), region: this.region, service: 's3' }
    try {
      const signed = await new AwsV4Signer({ ...signing, url, method, headers }).sign()
      const question = { url: signed.url, method, headers: Object.fromEntries(signed.headers), upload }
      return await exchange(question, this.silenceMs, this.signals)
    } catch (error) {
      for (const signal of this.signals) signal.throwIfAborted()
      // A refusal from each of a host's addresses has a code, and no message.
      return `${messageOf(error) || (error as NodeJS.ErrnoException).code}; check the endpoint and the network`
    }
  }

  private failureIn(
    { status, headers, bytes }: Answer,
    name: string,
    { method }: Call,
  ): { cause: string; mayPass: boolean } | undefined {
    // A copy that fails midway says so in the body of a 200.
    const xml = status >= 300 || method === 'PUT' ? bytes.toString() : ''
    const code =
      elements(xml, 'Code')[0]
        ?.replace(/[^\w.]/g, '')
        .slice(0, 64) ?? ''
    if (status < 300 && !code) return undefined
    if (code === 'NoSuchKey') throw missing(this.describe(name))
    if (code === 'InvalidObjectState' || code === 'ObjectNotInActiveTierError')
      throw cold(this.describe(name), 'restore it with RestoreObject')

    const said = `${status} ${code}`.trim()
    const region = String(headers['x-amz-bucket-region'] ?? elements(xml, 'Region')[0] ?? '')
    if (status >= 300 && status <= 400 && /^[\w-]{1,40}$/.test(region) && region !== this.region) {
      const advice = `give the location region=${region}, or if it names none set AWS_REGION`
      return { cause: `${said}; the bucket is in ${region}, not ${this.region}: ${advice}`, mayPass: false }
    }
    if (status >= 300 && status < 400)
      return { cause: `${said}; the bucket is elsewhere: check the location's region and endpoint`, mayPass: false }
    const advice = '; renew the session token, in AWS_SESSION_TOKEN or in the credentials file'
    const mayPass = status < 300 || status >= 500 || status === 429 || PASSING.includes(code)
    return { cause: EXPIRED.includes(code) ? said + advice : said, mayPass }
  }
}
