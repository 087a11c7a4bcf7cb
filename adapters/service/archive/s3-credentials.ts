// Finds a bucket's credentials. They are looked up for each request, so a renewed session token needs no restart.

import { homedir } from 'node:os'
import { join } from 'node:path'
import { messageOf, VarveError } from '../../../core/errors.js'
import { readText } from '../../disk/text.js'

export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken: string | undefined
}

/** A section of AWS's shared credentials file, with its names in capitals, as the environment has them. */
async function readProfile(path: string, profile: string): Promise<Record<string, string>> {
  const text = await readText(path).catch((error: unknown) => {
    throw new VarveError('ARCHIVE_FAILED', `there are no credentials for the bucket: ${messageOf(error)}`)
  })
  const settings: Record<string, string> = {}
  let section: string | undefined
  for (const line of text.split('\n')) {
    section = /^\s*\[([^\]]*)\]/.exec(line)?.[1]!.trim() ?? section
    const [, name, value] = /^\s*(aws_\w+)\s*=\s*(\S+)/i.exec(line) ?? []
    if (name && section === profile) settings[name.toUpperCase()] = value!
  }
  return settings
}

/** From the environment, or else from a credentials file that it asks for. Nothing is asked over the network. */
export async function findCredentials(): Promise<Credentials> {
  const { AWS_ACCESS_KEY_ID, AWS_SHARED_CREDENTIALS_FILE: file, AWS_PROFILE: named } = process.env
  const [path, profile] = [file || join(homedir(), '.aws', 'credentials'), named || 'default']
  const inFile = !AWS_ACCESS_KEY_ID && (file || named)
  const settings = inFile ? await readProfile(path, profile) : process.env
  const values = ['ACCESS_KEY_ID', 'SECRET_ACCESS_KEY', 'SESSION_TOKEN'].map((name) => settings[`AWS_${name}`]?.trim())
  const [accessKeyId, secretAccessKey, sessionToken] = values
  if (!accessKeyId || !secretAccessKey) {
    throw new VarveError(
      'ARCHIVE_FAILED',
      inFile
        ? `to use a bucket, give the profile [${profile}] of ${path} an aws_access_key_id and an aws_secret_access_key`
        : 'to use a bucket, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SHARED_CREDENTIALS_FILE',
    )
  }
  // The error for a bad header would quote it.
  if (/[^ -~]/.test(values.join('')))
    throw new VarveError(
      'ARCHIVE_FAILED',
      "the bucket's credentials hold a line break or a stray character: set them again",
    )
  return { accessKeyId, secretAccessKey, sessionToken }
}
