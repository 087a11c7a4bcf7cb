// Times some work in a page, with the tasks that held the page up meanwhile.

/** A browser reports only tasks of 50 ms or more, and only once they have ended. */
export async function watched(work) {
  const tasks = []
  const observer = new PerformanceObserver((list) => tasks.push(...list.getEntries()))
  observer.observe({ type: 'longtask' })
  await new Promise((resume) => setTimeout(resume))
  const start = performance.now()
  await work()
  const ms = performance.now() - start
  await new Promise((resume) => setTimeout(resume))
  return { ms, tasks: [...tasks, ...observer.takeRecords()].map(({ duration }) => duration) }
}
