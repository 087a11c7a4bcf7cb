// The sizes in chunked.ts, for code that only counts bytes.

export const CHUNK_BYTES = 16_384
export const CHUNK_TAG_BYTES = 16
export const SALT_BYTES = 24
/** The salt, and the commitment to the key. */
export const HEADER_BYTES = SALT_BYTES + 32
