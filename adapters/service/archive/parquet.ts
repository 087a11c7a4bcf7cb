// Writes Parquet files a group of rows at a time, puts them on a shelf, and reads rows back by range.

import { createHash } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parquetMetadataAsync, parquetReadObjects, type AsyncBuffer, type FileMetaData } from 'hyparquet'
import { fileWriter, ParquetWriter, schemaFromColumnData, type BasicType } from 'hyparquet-writer'
import { VarveError } from '../../../core/errors.js'
import { digestOf } from '../../disk/digest.js'
import { piecesOf, type Shelf } from './shelf.js'

export type Columns<Row> = Record<string, [type: BasicType, read: (row: Row) => unknown]>

export interface Shelved {
  name: string
  size: number
  sha256: Uint8Array
}

/** Each of `groups` becomes a row group. It resolves only once the shelf has given back the very bytes that were put. */
export async function shelve<Row>(
  shelf: Shelf,
  nameOf: (sha256: Buffer) => string,
  columns: Columns<Row>,
  groups: Iterable<Row[]> | AsyncIterable<Row[]>,
): Promise<Shelved> {
  const folder = await mkdtemp(join(tmpdir(), 'varve-parquet-'))
  try {
    const path = join(folder, 'file.parquet')
    const dataOf = (rows: Row[]): { name: string; type: BasicType; data: unknown[] }[] =>
      Object.entries(columns).map(([name, [type, read]]) => ({ name, type, data: rows.map(read) }))
    const writer = new ParquetWriter({
      writer: fileWriter(path),
      schema: schemaFromColumnData({ columnData: dataOf([]) }),
    })
    for await (const rows of groups)
      if (rows.length > 0) await writer.write({ columnData: dataOf(rows), rowGroupSize: rows.length })
    await writer.finish()
    const { sha256, size } = await digestOf(path)
    const name = nameOf(sha256)
    await shelf.put(name, path)
    const hash = createHash('sha256')
    for await (const piece of piecesOf(shelf, name, size)) hash.update(piece)
    if (!hash.digest().equals(sha256))
      throw new VarveError('ARCHIVE_FAILED', `${shelf.describe(name)} does not read back as it was written`)
    return { name, size, sha256 }
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

export class ParquetFile {
  private readonly file: AsyncBuffer
  private metadata: FileMetaData | undefined

  constructor(shelf: Shelf, { name, size }: Pick<Shelved, 'name' | 'size'>) {
    const slice = async (start: number, end = size): Promise<ArrayBuffer> =>
      new Uint8Array(await shelf.read(name, start, end)).buffer
    this.file = { byteLength: size, slice }
  }

  /** It fetches the footer once, and then only these columns of the row groups that hold these rows. */
  async rows(columns: string[], rowStart: number, rowEnd?: number): Promise<Record<string, unknown>[]> {
    const metadata = (this.metadata ??= await parquetMetadataAsync(this.file))
    return parquetReadObjects({ file: this.file, metadata, columns, rowStart, rowEnd, utf8: false })
  }
}
