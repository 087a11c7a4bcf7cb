// Has this process answer the calls of the one that started it, and end with that.

export function answer(calls) {
  process.on('message', async ({ id, name, parameters }) =>
    process.send({ id, value: await calls[name](...parameters) }),
  )
  process.on('disconnect', () => process.exit())
}
