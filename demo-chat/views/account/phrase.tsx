// Shows a new recovery phrase, and asks for two of its words. The chat does not open before that.

import { useState, type ReactNode } from 'react'
import { useApp } from '../../model/app.js'
import { useAction } from '../../model/hooks.js'
import { useKept } from '../../model/kept.js'
import { confirmWords, phrase, startAgain, type Check } from '../../model/phrase.js'
import { Do, VERBATIM } from '../parts/controls.js'
import { Card, Problem } from '../parts/frames.js'

export function Phrase({ check }: { check: Check }): ReactNode {
  const app = useApp()
  const words = useKept(phrase)
  const [isWritten, setWritten] = useState(false)
  const { problem, run } = useAction()
  if (words && !isWritten) {
    return (
      <Card key="words" title="Your recovery phrase">
        <p>
          These words sign you in if you lose this device, and whoever has them can be you. Write them down: they are
          stored nowhere, and shown only now.
        </p>
        <ol className="phrase" translate="no">
          {words.map((word, i) => (
            <li key={i}>{word}</li>
          ))}
        </ol>
        <button className="primary" onClick={() => setWritten(true)}>
          I have written them down
        </button>
      </Card>
    )
  }
  return (
    <Card key="check" title="Check your phrase">
      {check.asked.length > 0 && (
        <form
          className="stack"
          onSubmit={(event) => {
            event.preventDefault()
            const answers = new FormData(event.currentTarget).getAll('word') as string[]
            run(async () => confirmWords(check, answers))
          }}
        >
          <p>Type these two words from what you wrote down.</p>
          <div className="choices">
            {check.asked.map(({ place }, i) => (
              <label key={place} className="field">
                Word {place}
                <input name="word" required autoFocus={i === 0} {...VERBATIM} />
              </label>
            ))}
          </div>
          <Problem text={problem} />
          <button className="primary">Continue</button>
        </form>
      )}
      {words ? (
        <button onClick={() => setWritten(false)}>Show the words again</button>
      ) : (
        <>
          <p className="hint">The phrase is stored nowhere, so this page cannot show it again.</p>
          <Do work={() => startAgain(app, check.name)}>I do not have it: make a new one</Do>
        </>
      )}
    </Card>
  )
}
