// `varve/archive`: old history in Parquet, and snapshots.

export { archive, type ArchiveOptions, type ArchiveReport } from './archiver.js'
export { startJobs, type JobOptions, type Jobs } from './jobs.js'
export { verifySnapshot } from './manifest.js'
export { expireSnapshots } from './snapshots.js'
