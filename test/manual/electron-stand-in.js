// As much of Electron 46 as the manual's examples use, in one process: a window runs the preload script and the page.

import { EventEmitter } from 'node:events'
import { createRequire } from 'node:module'

const turned = (bytes) => Buffer.from(bytes).reverse()

export const app = { whenReady: async () => {}, getPath: () => process.cwd(), getAppPath: () => process.cwd() }
export const safeStorage = {
  isAsyncEncryptionAvailable: async () => true,
  encryptStringAsync: async (text) => turned(text),
  decryptStringAsync: async (bytes) => ({ result: turned(bytes).toString(), shouldReEncrypt: false }),
}

export class BrowserWindow {
  webContents = Object.assign(new EventEmitter(), { ipc: new EventEmitter(), mainFrame: { url: 'about:blank' } })

  constructor({ webPreferences }) {
    this.preload = webPreferences.preload
  }

  async loadURL(url) {
    const senderFrame = (this.webContents.mainFrame = { url })
    const ipcRenderer = {
      postMessage: (channel, _, ports) => this.webContents.ipc.emit(channel, { senderFrame, ports }),
    }
    const page = new EventTarget()
    page.postMessage = (data, _, ports) =>
      page.dispatchEvent(Object.assign(new Event('message'), { data, ports, source: page }))
    Object.assign(globalThis, { window: page, ipcRenderer })
    createRequire(import.meta.url)(this.preload)
    await import(`${process.cwd()}/renderer.js`)
  }
}
