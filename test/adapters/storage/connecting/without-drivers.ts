// A program that uses both adapters where their drivers cannot be found, and prints the errors.

import { register } from 'node:module'
import type { VarveError } from '../../../../core/errors.js'

const hide = `export const resolve = (name, context, next) =>
  next(/^(pg|surrealdb|@surrealdb.node)$/.test(name) ? name + '-absent' : name, context)`
register(`data:text/javascript,${encodeURIComponent(hide)}`)

const { PostgresPersistence } = await import('../../../../adapters/storage/postgres/postgres-persistence.js')
const { SurrealdbPersistence } = await import('../../../../adapters/storage/surrealdb/surrealdb-persistence.js')
for (const storage of [new PostgresPersistence('postgres://127.0.0.1:0/none'), new SurrealdbPersistence('mem://')]) {
  await storage.ready().catch(({ code, message }: VarveError) => console.log(code, message))
}
