/** Pure, CPU-heavy work: on worker threads when live, inline when simulated. */
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Crypto from "./Crypto.js"

export interface Task<in Input, out Output> {
  /** The name under which `module` exports this task. A thread imports it from there. */
  readonly name: string
  /** `import.meta.url` of that module. */
  readonly module: string
  /**
   * Input and output cross threads as structured clones, so they must be plain data. It may give a promise, for a
   * library that has no other way, but such a task cannot run in a simulation.
   */
  readonly run: (input: Input, crypto: Crypto.Service) => Output | PromiseLike<Output>
}

export class WorkerError extends Data.TaggedError("WorkerError")<{
  readonly reason: "TaskThrew" | "ThreadFailed"
  readonly message: string
}> {}

export const taskThrew = (name: string, why: string): WorkerError =>
  new WorkerError({ reason: "TaskThrew", message: `${name} threw: ${why}` })

export const threadFailed = (name: string, why: string): WorkerError =>
  new WorkerError({ reason: "ThreadFailed", message: `The thread of ${name} failed: ${why}` })

export const poolClosed = (name: string): WorkerError => threadFailed(name, "the pool is closed")

export interface PoolOptions {
  /** The most threads at once. Default: one for each core. Callers beyond that wait their turn. */
  readonly threads?: number
}

export type Pool<Input, Output> = (input: Input) => Effect.Effect<Output, WorkerError>

export class Workers extends Context.Tag("nodewright/Workers")<
  Workers,
  {
    readonly pool: <Input, Output>(
      task: Task<Input, Output>,
      options: PoolOptions,
    ) => Effect.Effect<Pool<Input, Output>, never, Scope.Scope>
  }
>() {}
