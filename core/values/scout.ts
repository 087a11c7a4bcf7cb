// An all but empty module, which code.ts fetches first to learn whether code can be had just now.

export const isThere = true
