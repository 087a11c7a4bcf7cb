// Installs the packed file without compiling anything.

import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { Project, ROOT, versionOf } from './project.js'

const BINARY = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node'

/** An override adds no package: better-sqlite3 is there only if Varve brings it. */
export async function installUncompiled(tarball, ...others) {
  const app = new Project({ overrides: { 'better-sqlite3': versionOf('better-sqlite3') } })
  await app.install('--ignore-scripts', tarball, ...others)
  return app
}

/** This clone has compiled better-sqlite3 for this Node already, which takes minutes where no binary can be fetched. */
export function addBinary(app) {
  cpSync(join(ROOT, BINARY), app.path(BINARY))
  return app
}

export const installVarve = async (...packages) => addBinary(await installUncompiled(...packages))
