/** Small helpers for looking at how an effect ended. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { it } from "vitest"
import type { Backend } from "./backends.js"

/** The message of the defect that the effect dies with. */
export const defectOf = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.exit(effect), (exit) =>
    Exit.isFailure(exit) && Cause.isDie(exit.cause) ? (Cause.squash(exit.cause) as Error).message : "it did not die",
  )

/** Lets every other fiber run until it blocks. Only for fibers that wait on no timer and no I/O. */
export const settle = Effect.repeatN(Effect.yieldNow(), 10)

/** Gives an `it` whose body is an Effect generator, run on the backend. */
export const testsOn = (backend: Backend) => (name: string, body: () => Generator<unknown, unknown, never>) =>
  it(name, () => backend.run(Effect.gen(body as () => Generator<never, unknown, never>)))
