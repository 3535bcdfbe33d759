import * as Scheduler from "effect/Scheduler"

/** How long fibers may run before sockets and timers get a turn. */
const SLICE_MILLIS = 4

/** Effect's own scheduler chains microtasks, up to 2,048 for each fiber, and so keeps the event loop from I/O. */
export const makeScheduler = (): Scheduler.Scheduler => {
  let tasks: Array<Scheduler.Task> = []
  let scheduled = false
  let spent = 0

  const drain = (): void => {
    const started = performance.now()
    while (tasks.length > 0) {
      const round = tasks
      tasks = []
      for (const task of round) task()
      if (tasks.length > 0 && spent + performance.now() - started > SLICE_MILLIS) break
    }
    spent += performance.now() - started
    if (tasks.length === 0) scheduled = false
    else afterIo()
  }

  const afterIo = (): void => {
    setImmediate(() => {
      spent = 0
      drain()
    })
  }

  return Scheduler.make((task) => {
    tasks.push(task)
    if (scheduled) return
    scheduled = true
    if (spent > SLICE_MILLIS) afterIo()
    else queueMicrotask(drain)
  })
}
