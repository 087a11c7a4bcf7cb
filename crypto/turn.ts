// Lets other work run before going on.

/** Resolves in a later task. A hidden page may run its timers once a second or once a minute, so there a message is used. */
export function nextTurn(): Promise<void> {
  return new Promise((resume) => {
    if (!('document' in globalThis)) return void setTimeout(resume)
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => resume(port1.close())
    port2.postMessage(0)
  })
}
