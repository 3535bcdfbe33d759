import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Random from "effect/Random"

export const delay = (duration: Duration.DurationInput): Effect.Effect<void> => Effect.sleep(duration)

/** Runs `work` now and then once a period, until it fails. Runs never overlap, and missed ones are not made up. */
export const every = <E, R>(
  period: Duration.DurationInput,
  work: Effect.Effect<unknown, E, R>,
): Effect.Effect<never, E, R> => {
  const millis = Duration.toMillis(period)
  return Effect.clockWith((clock) => {
    const loop: Effect.Effect<never, E, R> = Effect.suspend(() => {
      const started = clock.unsafeCurrentTimeNanos()
      const left = (): number => Math.max(0, millis - Number(clock.unsafeCurrentTimeNanos() - started) / 1e6)
      return Effect.flatMap(work, () => Effect.flatMap(clock.sleep(Duration.millis(Math.round(left()))), () => loop))
    })
    return loop
  })
}

export interface Backoff {
  /** The first pause, doubled after each failure. Default 100 ms. */
  readonly initial?: Duration.DurationInput
  /** The longest pause. Default 5 s. */
  readonly max?: Duration.DurationInput
}

/** Pauses after so many failures in a row. The pause is cut by up to half at random, so peers do not retry in step. */
export const backOff = (failures: number, { initial = 100, max = 5000 }: Backoff = {}): Effect.Effect<void> => {
  const ceiling = Math.min(Duration.toMillis(max), Duration.toMillis(initial) * 2 ** Math.min(failures - 1, 32))
  return Effect.flatMap(Random.nextRange(ceiling / 2, ceiling), Effect.sleep)
}

export interface RetryOptions<E> extends Backoff {
  /** Tries in all. Default: until it succeeds. */
  readonly attempts?: number
  /** Which errors are worth another try. Default: all. */
  readonly while?: (error: E) => boolean
}

export const retry = <A, E, R>(
  work: Effect.Effect<A, E, R>,
  options: RetryOptions<NoInfer<E>> = {},
): Effect.Effect<A, E, R> => {
  const attempt = (number: number): Effect.Effect<A, E, R> =>
    Effect.catchIf(
      work,
      (error) => number < (options.attempts ?? Infinity) && (options.while?.(error) ?? true),
      () => Effect.flatMap(backOff(number, options), () => attempt(number + 1)),
    )
  return attempt(1)
}
