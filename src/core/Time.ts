/** Readings of Effect's Clock. In a simulation each host has its own, which may be skewed. */
import * as Clock from "effect/Clock"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"

export const utc: Effect.Effect<DateTime.Utc> = DateTime.now

export const posixMillis: Effect.Effect<number> = Clock.currentTimeMillis

export const posixSeconds: Effect.Effect<number> = Effect.map(posixMillis, (millis) => Math.floor(millis / 1000))

/** Milliseconds from an arbitrary origin. It never steps back, so use it to measure how long something took. */
export const monotonicMillis: Effect.Effect<number> = Effect.map(Clock.currentTimeNanos, (nanos) => Number(nanos) / 1e6)
