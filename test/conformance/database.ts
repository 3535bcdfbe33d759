import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as fc from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as RuntimeFlagsPatch from "effect/RuntimeFlagsPatch"
import * as Stream from "effect/Stream"
import { Bytes, Database, FileSystem } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { defectOf, testsOn } from "../support/outcomes.js"

const { fromHex, toHex } = Bytes

export const openStore = (options?: Database.OpenOptions) =>
  Effect.flatMap(FileSystem.inHome("data/store"), (path) => Database.open(path, options))

const put = (key: string, value = key): Database.Operation => ({
  type: "put",
  key: fromHex(key),
  value: fromHex(value),
})
const del = (key: string): Database.Operation => ({ type: "del", key: fromHex(key) })
const rows = (store: Database.Store, range?: Parameters<Database.Store["scan"]>[0]) =>
  Effect.map(Stream.runCollect(store.scan(range)), (all) => Array.from(all, (row) => row.map(toHex).join("=")))
const reasonOf = <A, R>(effect: Effect.Effect<A, Database.DatabaseError, R>) =>
  Effect.map(Effect.flip(effect), ({ reason }) => reason)

const EDGE_KEYS = ["", "00", "0000", "00ff", "01", "7f", "80", "feff", "ff", "ff00", "ffff", "ffffff"]
/** More than one page of a live scan. */
const MANY = Array.from({ length: 1100 }, (_, index) => index.toString(16).padStart(4, "0"))

/** Starts a scan of a large store, and holds it at its first entry until `release`. */
const heldScan = (store: Database.Store) =>
  Effect.gen(function* () {
    yield* store.batch(MANY.map((key) => put(key)))
    const [started, released] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
    const seen: Array<string> = []
    const fiber = yield* Stream.runForEachChunk(store.scan(), (page) => {
      for (const [, value] of page) seen.push(toHex(value))
      return Effect.zipRight(Deferred.succeed(started, undefined), released)
    }).pipe(Effect.fork)
    yield* started
    return {
      fiber,
      release: Effect.zipRight(Deferred.succeed(released, undefined), Effect.as(Fiber.join(fiber), seen)),
    }
  })

/** Returns with a write handed to the store and not yet done. */
const pendingWrite = (store: Database.Store, operations: Array<Database.Operation>, sync = true) =>
  Effect.gen(function* () {
    const handed = yield* Deferred.make<void>()
    // Without a yield between the two, the signal cannot be seen before the write is queued.
    const write = Effect.zipRight(Deferred.succeed(handed, undefined), store.batch(operations, { sync }))
    const noYield = RuntimeFlagsPatch.disable(RuntimeFlags.CooperativeYielding)
    return yield* Effect.zipLeft(Effect.fork(Effect.withRuntimeFlagsPatch(write, noYield)), handed)
  })

export const databaseSuite = (backend: Backend, { isRemote = false } = {}) => {
  const test = testsOn(backend)

  describe("Database", () => {
    test("gets, puts and deletes any bytes, the empty key and value too", function* () {
      const store = yield* openStore()
      for (const hex of EDGE_KEYS) {
        const key = fromHex(hex)
        expect([yield* store.has(key), yield* store.get(key)]).toEqual([false, Option.none()])
        yield* store.put(key, fromHex("aa"), { sync: false })
        yield* store.put(key, key)
        expect([yield* store.has(key), Option.map(yield* store.get(key), toHex)]).toEqual([true, Option.some(hex)])
      }
      for (const hex of [...EDGE_KEYS, "1234"]) yield* store.delete(fromHex(hex))
      expect(yield* rows(store)).toEqual([])
    })

    test("shares no bytes with its caller", function* () {
      const store = yield* openStore()
      const bytes = Uint8Array.of(9, 1, 9).subarray(1, 2)
      yield* store.put(bytes, bytes)
      Option.getOrThrow(yield* store.get(bytes)).fill(7)
      bytes.fill(7)
      expect(yield* rows(store)).toEqual(["01=01"])
    })

    test("gets many keys at once, and stops at a size", function* () {
      const store = yield* openStore()
      yield* store.batch([put("01", "aaaa"), put("02", ""), put("04", "bb")])
      const keys = ["04", "03", "02", "01", "04"].map(fromHex)
      const many = (maxBytes?: number) =>
        Effect.map(store.getMany(keys, { maxBytes }), (values) => values.map((value) => value && toHex(value)))
      expect(yield* many()).toEqual(["bb", undefined, "", "aaaa", "bb"])
      expect(yield* many(2)).toEqual(["bb", undefined, "", "aaaa"])
      expect(yield* many(0)).toEqual(["bb"])
      expect(yield* store.getMany([])).toEqual([])
      const now = store.getManyNow(keys, { maxBytes: 2 })?.map((value) => value && toHex(value))
      expect(now).toEqual(isRemote ? undefined : yield* many(2))
      yield* store.close
      expect(store.getManyNow(keys)).toBe(undefined)
    })

    test("never shows part of a batch to a scan beside it", function* () {
      const store = yield* openStore()
      const keys = MANY.slice(0, 200)
      const rounds = ["aa", "bb", "cc", "dd"]
      const writer = yield* Effect.fork(
        Effect.forEach(rounds, (mark) => store.batch(keys.map((key) => put(key, mark)))),
      )
      for (let isDone = false; !isDone; yield* Effect.sleep(1)) {
        isDone = Option.isSome(yield* Fiber.poll(writer))
        const found = yield* rows(store)
        expect([0, keys.length]).toContain(found.length)
        expect(new Set(found.map((row) => row.slice(-2))).size).toBeLessThan(2)
      }
    })

    test("applies a batch in order, and keeps it over a close", function* () {
      const store = yield* openStore()
      yield* store.batch([])
      yield* store.batch([put("01"), put("02"), del("01"), del("03"), put("03"), put("02", "bb")], { sync: false })
      yield* store.close
      expect(yield* rows(yield* openStore())).toEqual(["02=bb", "03=03"])
    })

    test("scans by any mix of bounds, prefix, direction and limit", function* () {
      const store = yield* openStore()
      yield* store.batch(EDGE_KEYS.toReversed().map((key) => put(key)))
      const bound = fc.option(fc.constantFrom(...EDGE_KEYS, "02", "fe", "ffffffff"), { nil: undefined, freq: 2 })
      const mixes = fc.sample(fc.record({ gt: bound, gte: bound, lt: bound, lte: bound, prefix: bound }), {
        seed: 1,
        numRuns: 25,
      })
      const singles = ["gt", "gte", "lt", "lte", "prefix"].flatMap((name) =>
        ["", "00", "02", "feff", "ff", "ffffff"].map((key) => ({ [name]: key })),
      )
      for (const [index, bounds] of [{}, ...singles, { gte: "00", lt: "ff" }, ...mixes].entries()) {
        const { gt, gte = "", lt = "z", lte = "z", prefix = "" } = bounds as Record<string, string | undefined>
        const inside = EDGE_KEYS.filter(
          (key) => (gt === undefined || key > gt) && key >= gte && key < lt && key <= lte && key.startsWith(prefix),
        ).map((key) => `${key}=${key}`)
        const range = Object.fromEntries(
          Object.entries<string | undefined>(bounds).flatMap(([name, key]) =>
            key === undefined ? [] : [[name, fromHex(key)]],
          ),
        )
        const limit = [Infinity, 2, 2 ** 32, 0, 1][index % 5]
        expect(yield* rows(store, range), JSON.stringify(bounds)).toEqual(inside)
        expect(yield* rows(store, { ...range, reverse: true, limit })).toEqual(inside.toReversed().slice(0, limit))
      }
      expect(yield* rows(store, { limit: 2 })).toEqual(["=", "00=00"])
    })

    test("scans a snapshot", function* () {
      const store = yield* openStore()
      const scan = yield* heldScan(store)
      yield* store.batch([del(MANY.at(-1)!), put(MANY.at(-2)!, "aa"), put("ff")])
      expect(yield* scan.release).toEqual(MANY)
    })

    test("scans a snapshot backwards and up to a limit, while every page of it changes", function* () {
      const store = yield* openStore()
      const keys = [...MANY, ...MANY.map((key) => `${key}01`)].sort()
      yield* store.batch(keys.map((key) => put(key)))
      const seen: Array<string> = []
      const churn = (mark: string) =>
        store.batch(keys.map((key, index) => [del(key), put(key, mark), put(`${key}00`, mark)][index % 3]))
      yield* Stream.runForEachChunk(store.scan({ reverse: true, limit: 2100 }), (page) => {
        for (const [, value] of page) seen.push(toHex(value))
        return churn(seen.length % 2 === 0 ? "aa" : "bb")
      })
      expect(seen).toEqual(keys.toReversed().slice(0, 2100))
    })

    test("opens again after a scan is interrupted and the database closed", function* () {
      const store = yield* openStore()
      yield* Fiber.interrupt((yield* heldScan(store)).fiber)
      yield* store.close
      expect(yield* Stream.runCount((yield* openStore()).scan())).toBe(MANY.length)
    })

    test("never ends a scan early in silence when it is closed", function* () {
      const store = yield* openStore()
      const scan = yield* heldScan(store)
      yield* store.close
      const outcome = yield* Effect.either(scan.release)
      expect(["Closed", MANY]).toContainEqual(Either.getOrElse(outcome, ({ reason }) => reason))
    })

    test("obeys createIfMissing and errorIfExists", function* () {
      expect(yield* reasonOf(openStore({ createIfMissing: false }))).toBe("NotFound")
      yield* Effect.scoped(Effect.flatMap(openStore({ errorIfExists: true }), (store) => store.batch([put("01")])))
      expect(yield* reasonOf(openStore({ errorIfExists: true }))).toBe("AlreadyExists")
      expect(yield* rows(yield* openStore({ createIfMissing: false }))).toEqual(["01=01"])
    })

    test("refuses a second open by any spelling, naming the lock and the folder", function* () {
      const store = yield* openStore()
      const { message, reason } = yield* Effect.flip(openStore())
      expect(reason).toBe("Locked")
      expect(message).toContain(`in ${store.path} `)
      expect(message).toContain(isRemote ? 'its own "name"' : `${store.path}/LOCK`)
      expect(yield* reasonOf(Database.open(`${store.path}/../store/`))).toBe("Locked")
      yield* store.batch([put("01")])
    })

    test("refuses every use after a close", function* () {
      const store = yield* openStore()
      yield* Effect.zipRight(store.close, store.close)
      const key = fromHex("01")
      for (const use of [
        store.get(key),
        store.getMany([key]),
        store.has(key),
        store.put(key, key),
        store.delete(key),
        rows(store),
      ]) {
        expect(yield* reasonOf<unknown, never>(use)).toBe("Closed")
      }
    })

    test("finishes pending writes and frees the lock before any close returns", function* () {
      const store = yield* openStore()
      const write = yield* pendingWrite(store, [put("01")])
      yield* Effect.race(store.close, store.close)
      expect(yield* rows(yield* openStore())).toEqual(["01=01"])
      yield* Fiber.join(write)
    })

    test("keeps the order of writes that share a commit", function* () {
      const store = yield* openStore()
      const write = (key: string, index: number) => pendingWrite(store, [del(MANY[index]), put(key)], index % 3 === 0)
      yield* Fiber.joinAll(yield* Effect.forEach(MANY.slice(1, 33), write))
      expect(yield* rows(store)).toEqual(["0020=0020"])
    })
  })

  describe("Database formats", () => {
    const at = (version: number, migrations = {}) => openStore({ format: { name: "shop", version, migrations } })
    const rowsAt = (version: number, migrations = {}) => Effect.scoped(Effect.flatMap(at(version, migrations), rows))
    const count: Database.Migration = (store) => Effect.map(rows(store), ({ length }) => [put(`0${length}`)])

    test("migrate in order and once, and a new store not at all", function* () {
      expect(yield* rowsAt(2, { 2: count })).toEqual([])
      for (let time = 0; time < 2; time++) {
        expect(yield* rowsAt(4, { 2: count, 3: count, 4: count })).toEqual(["00=00", "01=01"])
      }
    })

    test("refuse a newer version and another program's data", function* () {
      yield* rowsAt(3)
      expect((yield* Effect.flip(at(2))).message).toContain("version 3, newer than 2")
      expect((yield* Effect.flip(openStore())).message).toContain('wanted "plain" data, found "shop"')
      expect(yield* rowsAt(3)).toEqual([])
    })

    test("leave the store as it was when a migration is missing or dies", function* () {
      yield* rowsAt(1)
      expect((yield* Effect.flip(at(3, { 2: count }))).message).toContain("no migration from version 2 to 3")
      expect(yield* defectOf(at(2, { 2: () => Effect.dieMessage("a bug") }))).toBe("a bug")
      expect(yield* rowsAt(1)).toEqual([])
    })

    test("refuse a version that could not be read back", function* () {
      expect(yield* defectOf(at(1.5))).toContain("got 1.5")
    })
  })
}
