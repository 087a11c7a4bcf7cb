// `varve/verify`: checks proofs and bundles, with no storage and no network.

export { verifyBundle, type BundleResult } from '../core/records/proofs/verify-bundle.js'
export { verifyProof, type ProofFacts, type ProofResult } from '../core/records/proofs/verify-proof.js'
