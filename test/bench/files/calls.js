// Has this process answer the calls of the one that started it, and end with that.

export function answer(own) {
  const calls = { ...own, cpu: () => Object.values(process.cpuUsage()).reduce((sum, each) => sum + each / 1e6, 0) }
  process.on('message', async ({ id, name, parameters }) =>
    process.send({ id, value: await calls[name](...parameters) }),
  )
  process.on('disconnect', () => process.exit())
}
