import * as Effect from "effect/Effect"
import { ControlFlow, Time } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { defectOf, testsOn } from "../support/outcomes.js"

/** Node.js timers count whole milliseconds, and may fire up to two early. */
const SLACK_MILLIS = 2

export const timeSuite = (backend: Backend) =>
  describe("Time and ControlFlow", () => {
    const test = testsOn(backend)
    // Simulated timers are a little late too, which long pauses make negligible.
    const unit = backend.name === "simulated" ? 1000 : 1

    /** Work that fails on the given runs. Real time can only be late, so only a simulation checks `atMost`. */
    const recorded = (failsOn: (run: number) => boolean, takes: (run: number) => number = () => 0) => {
      const starts: Array<number> = []
      const work = Effect.gen(function* () {
        const run = starts.push(yield* Time.monotonicMillis)
        if (takes(run) > 0) yield* ControlFlow.delay(takes(run) * unit)
        return failsOn(run) ? yield* Effect.fail(run) : run
      })
      const expectGaps = (atLeast: Array<number>, atMost: Array<number>) => {
        expect(starts).toHaveLength(atLeast.length + 1)
        for (const [index, least] of atLeast.entries()) {
          const gap = starts[index + 1] - starts[index]
          expect(gap).toBeGreaterThanOrEqual(least * unit - SLACK_MILLIS)
          if (backend.name === "simulated") expect(gap).toBeLessThanOrEqual((atMost[index] + 0.1) * unit)
        }
      }
      return { work, expectGaps }
    }

    test("the clocks agree", function* () {
      const before = yield* Time.posixMillis
      const [utc, seconds, after] = [yield* Time.utc, yield* Time.posixSeconds, yield* Time.posixMillis]
      expect(Number.isInteger(before) && before <= utc.epochMillis && utc.epochMillis <= after).toBe(true)
      expect(Number.isInteger(seconds) && before < (seconds + 1) * 1000 && seconds * 1000 <= after).toBe(true)
    })

    test("periodic work keeps its period, never overlaps or catches up, and ends with a failure", function* () {
      const { expectGaps, work } = recorded(
        (run) => run === 4,
        (run) => [5, 35, 0, 0][run - 1],
      )
      expect(yield* Effect.flip(ControlFlow.every(10 * unit, work))).toBe(4)
      // A real pause between the period's start and the work's can shorten a gap by any amount.
      expectGaps(backend.name === "simulated" ? [10, 35, 10] : [5, 35, 0], [10, 35, 10])
    })

    test("retry doubles its pause up to the longest", function* () {
      const { expectGaps, work } = recorded((run) => run < 5)
      expect(yield* ControlFlow.retry(work, { initial: 4 * unit, max: 16 * unit })).toBe(5)
      expectGaps([2, 4, 8, 8], [4, 8, 16, 16])
    })

    test("retry stops at the last attempt, at an error not worth it, and at a defect", function* () {
      const failing = (options: ControlFlow.RetryOptions<number>) =>
        Effect.flip(ControlFlow.retry(recorded(() => true).work, { initial: 1, ...options }))
      expect(yield* failing({ attempts: 3 })).toBe(3)
      expect(yield* failing({ while: (run) => run < 2 })).toBe(2)
      expect(yield* defectOf(ControlFlow.retry(Effect.dieMessage("a bug")))).toBe("a bug")
    })
  })
