import * as Effect from "effect/Effect"
import * as EffectRandom from "effect/Random"
import { Bytes, Random, Time } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { defectOf, testsOn } from "../support/outcomes.js"

/** With 400 draws, missing one of six equal outcomes has a chance below 1e-30. */
const outcomes = <A, R>(draw: Effect.Effect<A, never, R>) =>
  Effect.map(Effect.replicateEffect(draw, 400), (all) => [...new Set(all)].sort())

export const randomSuite = (backend: Backend) =>
  describe("Random", () => {
    const test = testsOn(backend)

    test("reaches every value of a range, and no other", function* () {
      expect(yield* outcomes(Random.integer(-1, 2))).toEqual([-1, 0, 1, 2])
      expect(yield* Random.integer(7, 7)).toBe(7)
      const high = Effect.map(Random.integer(0, Number.MAX_SAFE_INTEGER), (n) => Math.floor(n / 2 ** 52) * 2 + (n % 2))
      expect(yield* outcomes(high)).toEqual([0, 1, 2, 3])
      expect(yield* outcomes(Random.pick(["a", "b"]))).toEqual(["a", "b"])
      expect(yield* outcomes(EffectRandom.nextIntBetween(1, 4))).toEqual([1, 2, 3])
      const orders = yield* outcomes(Effect.map(Random.shuffle("abc"), (letters) => letters.join("")))
      expect(orders).toEqual(["abc", "acb", "bac", "bca", "cab", "cba"])
    })

    test("refuses a range with nothing in it", function* () {
      expect(yield* defectOf(Random.integer(2, 1))).toContain("got 2 to 1")
      expect(yield* defectOf(Random.integer(0, 0.5))).toContain("got 0 to 0.5")
      expect(yield* defectOf(Random.pick([]))).toContain("at least one item")
    })

    test("gives fresh bytes of any length", function* () {
      for (const length of [0, 1, 70_001]) expect((yield* Random.bytes(length)).length).toBe(length)
      expect(new Set(yield* Random.bytes(20_000)).size).toBe(256)
      expect(yield* outcomes(Effect.map(Random.bytes(13), Bytes.toHex))).toHaveLength(400)
    })

    test("gives version 4 UUIDs, and ULIDs that start with the time", function* () {
      const uuid = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/
      expect((yield* outcomes(Random.uuid)).filter((text) => uuid.test(text))).toHaveLength(400)
      const [before, ulid, after] = [yield* Time.posixMillis, yield* Random.ulid, yield* Time.posixMillis]
      expect(ulid).toMatch(/^[0-7][0-9A-HJKMNP-TV-Z]{25}$/)
      const time = [...ulid.slice(0, 10)].reduce(
        (sum, digit) => sum * 32 + "0123456789ABCDEFGHJKMNPQRSTVWXYZ".indexOf(digit),
        0,
      )
      expect(time).toBeGreaterThanOrEqual(before)
      expect(time).toBeLessThanOrEqual(after)
    })
  })
