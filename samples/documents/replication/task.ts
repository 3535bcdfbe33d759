import * as Effect from "effect/Effect"
import { ControlFlow } from "nodewright"

/** Work that depends on another machine, and so is tried until the node stops. It logs changes, not every try. */
export class Task {
  /** Why the latest try failed, for /status. */
  trouble: string | undefined
  private failures = 0

  constructor(private readonly goal: string) {}

  /** To be run by the work whenever it gets somewhere. */
  readonly succeeded: Effect.Effect<void> = Effect.suspend(() => {
    const wasInTrouble = this.trouble !== undefined
    this.trouble = undefined
    this.failures = 0
    return wasInTrouble ? Effect.logInfo(`Able to ${this.goal} again`) : Effect.void
  })

  /** Gives the result of the first try that does not fail. */
  persist<A, R>(work: Effect.Effect<A, { readonly message: string }, R>): Effect.Effect<A, never, R> {
    return Effect.catchAll(work, ({ message }) => {
      const report = message === this.trouble ? Effect.void : Effect.logWarning(`Cannot ${this.goal}. ${message}`)
      this.trouble = message
      const pause = ControlFlow.backOff(++this.failures, { max: "2 seconds" })
      return Effect.flatMap(Effect.zipRight(report, pause), () => this.persist(work))
    })
  }
}

export const trouble = (message: string): Effect.Effect<never, { readonly message: string }> => Effect.fail({ message })
