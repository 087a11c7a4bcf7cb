// `varve/verify`: checks proofs and bundles, with no storage and no network.

export { verifyBundle, type BundleResult } from '../core/proofs/verify-bundle.js'
export { verifyProof, type ProofFacts, type ProofResult } from '../core/proofs/verify-proof.js'
