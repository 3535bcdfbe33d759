import * as Effect from "effect/Effect"

/** Effect makes a fiber yield after 2,048 steps. A job gets nearly all of them, as it would on a fiber of its own. */
const MAX_STEPS_SPENT = 256

type Job = Effect.Effect<void, never, unknown>

/** The public ways to read these cost more than a new fiber. Should either be renamed, no fiber is shared. */
interface Internals {
  readonly _children?: unknown
  readonly _fiberRefs?: unknown
}

/**
 * Runs `first`, and then what `next` gives for as long as the fiber is as good as new: no job has changed a FiberRef
 * or forked a child. A fiber for each job would cost more than a small job does.
 */
export const whileFresh = (first: Job, next: () => Job | undefined): Job =>
  Effect.withFiberRuntime((fiber) => {
    const inner = fiber as Internals
    const refs = inner._fiberRefs ?? null
    const goOn = (): Job => {
      const isFresh = inner._children === null && inner._fiberRefs === refs && fiber.currentOpCount < MAX_STEPS_SPENT
      const job = isFresh ? next() : undefined
      return job === undefined ? Effect.void : Effect.flatMap(job, goOn)
    }
    return Effect.flatMap(first, goOn)
  })
