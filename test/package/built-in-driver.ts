// Stands for better-sqlite3 in the tests that open a database themselves, on a Node that it was not built for.

export { BuiltInDatabase as default } from '../../adapters/disk/built-in-sqlite.js'
