import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"

/** What a fiber is part of, such as `process "sync"`. The simulator's deadlock report reads it. */
export const role: FiberRef.FiberRef<string | undefined> = FiberRef.unsafeMake<string | undefined>(undefined)

/** What a fiber is blocked on, where the framework knows. */
export const blockedOn: FiberRef.FiberRef<string | undefined> = FiberRef.unsafeMake<string | undefined>(undefined)

export const waitingFor = <A, E, R>(what: string, wait: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locally(wait, blockedOn, what)
