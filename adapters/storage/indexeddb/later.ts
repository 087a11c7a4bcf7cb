// What opening, querying and writing do not need, as one module that a page fetches once its database is open.

export { auditRows, searchEntries, searchHashes } from './listings.js'
export { pack } from './packing.js'
