// As much of Electron as the manual's examples use, in one process: a window runs the preload script and the page.

import { EventEmitter } from 'node:events'
import { createRequire } from 'node:module'

const turned = (bytes) => Buffer.from(bytes).reverse()

export const app = { whenReady: async () => {}, getPath: () => process.cwd(), getAppPath: () => process.cwd() }
export const MessageChannelMain = MessageChannel
export const safeStorage = {
  isEncryptionAvailable: () => true,
  getSelectedStorageBackend: () => 'gnome_libsecret',
  encryptString: turned,
  decryptString: (bytes) => turned(bytes).toString(),
}

export class BrowserWindow {
  ipcRenderer = new EventEmitter()
  webContents = Object.assign(new EventEmitter(), {
    postMessage: (channel, _, ports) => this.ipcRenderer.emit(channel, { ports }),
  })

  constructor({ webPreferences }) {
    this.preload = webPreferences.preload
  }

  async loadFile() {
    const page = new EventTarget()
    page.postMessage = (data, _, ports) =>
      page.dispatchEvent(Object.assign(new Event('message'), { data, ports, source: page }))
    Object.assign(globalThis, { window: page, ipcRenderer: this.ipcRenderer })
    createRequire(import.meta.url)(this.preload)
    await import(`${process.cwd()}/renderer.js`)
    this.webContents.emit('did-finish-load')
  }
}
