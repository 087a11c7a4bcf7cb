// Chooses the SQLite that opens a file: better-sqlite3 where it loads, else the one that the runtime has built in.

import type Database from 'better-sqlite3'
import { messageOf, VarveError } from '../../core/errors.js'
import { BuiltInDatabase, builtInSqlite, type NativeDatabase, type OpenOptions } from './built-in-sqlite.js'
import { requirePackage } from './packages.js'

type Open = (path: string, options?: OpenOptions) => Database.Database

// One for the whole process: two copies of SQLite that open one file there undo each other's locks.
let chosen: Open | undefined

export function openDatabase(path: string, options?: OpenOptions): Database.Database {
  return (chosen ??= choose())(path, options)
}

/** A second connection to a database's file, by the same copy of SQLite. */
export function openAgain(db: Database.Database): Database.Database {
  const open = db instanceof BuiltInDatabase ? openBuiltIn : openDatabase
  return open(db.name, { readonly: db.readonly, fileMustExist: true })
}

const adopted = new WeakMap<NativeDatabase, BuiltInDatabase>()

/** An app's own handle, with better-sqlite3's calls. */
export function adoptDatabase(db: Database.Database | NativeDatabase): Database.Database {
  if (!('isOpen' in db)) return db
  if (!adopted.has(db)) adopted.set(db, new BuiltInDatabase(db))
  return adopted.get(db) as unknown as Database.Database
}

const openBuiltIn: Open = (path, options) => new BuiltInDatabase(path, options) as unknown as Database.Database

function choose(): Open {
  const { bun, deno } = process.versions
  let cause: unknown
  // Bun and Deno cannot load it, and may end the process if they try.
  if (!bun && !deno) {
    try {
      const Driver = requirePackage<typeof Database>('better-sqlite3')
      // Its binary, which an install may have failed to build, is loaded only here.
      new Driver(':memory:').close()
      return (path, options) => new Driver(path, options)
    } catch (error) {
      cause = error
    }
  }
  if (builtInSqlite()) return openBuiltIn
  if (bun || deno)
    throw new VarveError('DRIVER_MISSING', `this ${bun ? 'Bun' : 'Deno'} has no full "node:sqlite": upgrade it`)
  const missing = (cause as { code?: unknown }).code === 'MODULE_NOT_FOUND'
  const problem = missing ? 'is not installed' : `failed to load (${messageOf(cause).split('\n')[0]})`
  const next = `Use Node 22.16 or later, or run: npm ${missing ? 'install better-sqlite3@12' : 'rebuild better-sqlite3'}`
  const message = `this Node has no SQLite that will do, and the package "better-sqlite3" ${problem}. ${next}`
  throw new VarveError('DRIVER_MISSING', message, { cause })
}
