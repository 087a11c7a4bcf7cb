// What the calls that move a file's bytes take.

export interface FileProgress {
  /** In bytes. */
  done: number
  total: number
}

export interface TransferOptions {
  /** Stops it. The call then rejects with the signal's reason. */
  signal?: AbortSignal
  onProgress?(progress: FileProgress): unknown
}

export interface FileOptions extends TransferOptions {
  /** The bytes with `start <= offset < end`. All of them, unless given. */
  start?: number
  end?: number
  /** Wait for someone who has the file to come online, rather than throw `FILE_UNAVAILABLE`. */
  wait?: boolean
}
