// The page that runs the contract suite and the vectors in Chromium.

export { IndexedDbPersistence } from '../../../adapters/platform/browser/index.js'
export { keystoreContract, optionalStorageContract, storageContract } from '../../../adapters/testing/index.js'
export { sealingAnswers } from '../../crypto/sealing-answers.js'
export { answers } from '../../crypto/answers.js'
