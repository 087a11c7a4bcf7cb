// `varve/testing`: the contract that every storage adapter and keystore must keep. It needs no particular test runner.

import type { ContractCase, StorageHarness } from './checks.js'
import { logCases } from './log-cases.js'
import { nameCases } from './name-cases.js'
import { optionalCases } from './optional-cases.js'
import { storeCases } from './store-cases.js'
import { tableCases } from './table-cases.js'

export type { ContractCase, StorageHarness }
export { keystoreContract } from './store-cases.js'

/**
 * Run each case on a new, empty store.
 *
 * @example
 * for (const { name, run } of storageContract) {
 *   test(name, async () => {
 *     const url = await createEmptyDatabase()
 *     await run({ open: () => new MyPersistence(url) })
 *   })
 * }
 */
export const storageContract: ContractCase<StorageHarness>[] = [...logCases, ...tableCases, ...nameCases, ...storeCases]

/**
 * For an adapter that runs format 2, and also has `dropTables`, the audit log's `entity_id` filter, `searchEntries` and
 * `searchHashes`.
 */
export const optionalStorageContract: ContractCase<StorageHarness>[] = optionalCases
