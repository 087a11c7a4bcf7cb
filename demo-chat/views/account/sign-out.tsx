// Signing out, which wipes this device. It says first what would be lost.

import { useState, type ReactNode } from 'react'
import { useApp } from '../../model/app.js'
import { codeOf } from '../../model/format.js'
import { forgetAll } from '../../model/kept.js'
import { Confirm } from '../parts/controls.js'

export function SignOut(): ReactNode {
  const app = useApp()
  const [step, setStep] = useState<'asking' | 'unsaved'>()
  const signOut = async (): Promise<void> => {
    try {
      await app.signOut({ force: step === 'unsaved' })
    } catch (error) {
      if (codeOf(error) !== 'UNSAVED') throw error
      setStep('unsaved')
      throw new Error('Some of what you wrote is only on this device, and would be lost.', { cause: error })
    }
    forgetAll()
    location.replace('#/')
  }
  return (
    <>
      <button onClick={() => setStep('asking')}>Sign out…</button>
      {step && (
        <Confirm
          title="Sign out?"
          button={step === 'unsaved' ? 'Sign out and lose it' : 'Sign out'}
          work={signOut}
          onClose={() => setStep(undefined)}
        >
          <p>
            Your messages, drafts and keys go from this browser, and the invitation links that you made here end. To
            come back you need your recovery phrase, or another device that is signed in.
          </p>
        </Confirm>
      )}
    </>
  )
}
