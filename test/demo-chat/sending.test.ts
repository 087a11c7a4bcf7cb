import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { shortNameOf } from '../../demo-chat/model/files.js'
import { sendInTurn } from '../../demo-chat/model/sending.js'

let page
beforeEach(() => {
  page = new EventTarget()
  vi.useFakeTimers().stubGlobal('addEventListener', page.addEventListener.bind(page))
})
afterEach(() => void vi.useRealTimers().unstubAllGlobals())

const mayLeave = () => page.dispatchEvent(new Event('beforeunload', { cancelable: true }))

it('messages are written in the order of sending, and one that is refused goes back to its draft', async () => {
  const log = []
  const send = (text, ms, refusal?) => {
    const write = async () => {
      await new Promise((resume) => setTimeout(resume, ms))
      if (refusal) throw refusal
      log.push(text)
    }
    sendInTurn('trip', write, () => log.push(`draft ${text}`)).catch(() => {})
  }
  send('large', 5000)
  send('refused', 1, new Error('no'))
  send('short', 1)
  await vi.runAllTimersAsync()
  expect([log, mayLeave()]).toEqual([['large', 'draft refused', 'short'], true])
})

it('leaving while a file is sealed is asked about, and keeps the text', async () => {
  const giveBack = vi.fn()
  void sendInTurn('lake', () => new Promise(() => {}), giveBack)
  await vi.runAllTimersAsync()
  expect(mayLeave()).toBe(false)
  page.dispatchEvent(new Event('pagehide'))
  expect(giveBack).toHaveBeenCalledOnce()
})

it('leaving in the moment after Send keeps the text too', () => {
  const giveBack = vi.fn()
  void sendInTurn('shore', () => new Promise(() => {}), giveBack)
  page.dispatchEvent(new Event('pagehide'))
  expect(giveBack).toHaveBeenCalledOnce()
})

it('a long name keeps its end', () => {
  expect(shortNameOf({ name: `${'L'.repeat(240)}.pdf.exe` })).toBe('LLLLLLLLLLLLLL…LLLL.pdf.exe')
})
