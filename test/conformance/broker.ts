import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { Broker, Bytes, ControlFlow } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { defectOf, testsOn } from "../support/outcomes.js"

export interface Server {
  readonly address: () => string
  /** Left out where the broker is no process of its own. */
  readonly control?: {
    readonly stop: Effect.Effect<void>
    readonly start: Effect.Effect<void>
    /** Runs `work`, and then the broker loses power before any of that has reached its disk. */
    readonly forgetting: <E, R>(work: Effect.Effect<unknown, E, R>) => Effect.Effect<void, E, R>
  }
}

const publishAll = (log: Broker.Log, ...ids: ReadonlyArray<string>) =>
  Effect.forEach(ids, (id) => log.publish(Bytes.fromText(id.toUpperCase()), { id }))

const take = (log: Broker.Log, count: number, after?: Broker.Position) =>
  Effect.map(Stream.runCollect(Stream.take(log.subscribe(after), count)), (entries) =>
    Chunk.toArray(entries).map(({ id, payload, sequence }) => `${sequence} ${id} ${Bytes.toText(payload)}`),
  )

const reasonOf = <A, R>(effect: Effect.Effect<A, Broker.BrokerError, R>) =>
  Effect.map(Effect.flip(effect), ({ reason }) => reason)

let streams = 0

export const brokerSuite = (backend: Backend, { address, control }: Server) =>
  describe(`Broker, ${backend.name}`, () => {
    const test = testsOn(backend)
    const configure = (more: Partial<Broker.ConfigInput> = {}) =>
      Schema.decodeSync(Broker.Config)({
        servers: [address()],
        stream: `log-${++streams}`,
        maxBytes: 4 * 1024 * 1024,
        timeout: "30s",
        ...more,
      })

    test("numbers entries from 1, and gives each subscriber all of them in order", function* () {
      const config = configure()
      const log = yield* Broker.connect(config)
      expect(yield* log.bounds).toEqual({ first: 1, last: 0 })
      const ids = Array.from({ length: 70 }, (_, index) => `e${index + 1}`)
      const early = yield* Effect.fork(take(yield* Broker.connect(config), 70))
      const receipts = yield* publishAll(log, ...ids)
      expect(receipts).toEqual(ids.map((_, index) => ({ sequence: index + 1, duplicate: false })))
      const all = ids.map((id, index) => `${index + 1} ${id} ${id.toUpperCase()}`)
      expect(yield* Fiber.join(early)).toEqual(all)
      expect(yield* take(log, 70)).toEqual(all)
      expect(yield* log.bounds).toEqual({ first: 1, last: 70 })
    })

    test("resumes after a position, and waits there for longer than one pull", function* () {
      const log = yield* Broker.connect(configure())
      yield* publishAll(log, "a", "b")
      expect(yield* take(log, 1, { sequence: 1, id: "a" })).toEqual(["2 b B"])
      const waiting = yield* Effect.fork(take(log, 1, { sequence: 2, id: "b" }))
      // Real time is not spent on the layer that shares its waiting with the simulated one.
      if (control !== undefined) yield* Effect.sleep("2500 millis")
      yield* publishAll(log, "c")
      expect(yield* Fiber.join(waiting)).toEqual(["3 c C"])
    })

    test("carries any bytes, from none up to the limit, and refuses more", function* () {
      const log = yield* Broker.connect(configure())
      const largest = Buffer.alloc(
        Broker.MAX_PAYLOAD_BYTES,
        Uint8Array.from({ length: 256 }, (_, byte) => byte),
      )
      const payloads = [new Uint8Array(), largest]
      yield* Effect.forEach(payloads, (payload, index) => log.publish(payload, { id: `${index}`.repeat(200) }))
      const entries = Chunk.toArray(yield* Stream.runCollect(Stream.take(log.subscribe(), 2)))
      expect(entries.map(({ payload }, index) => Bytes.compare(payload, payloads[index]!))).toEqual([0, 0])
      expect(yield* reasonOf(log.publish(new Uint8Array(largest.length + 1), { id: "over" }))).toBe("TooLarge")
      expect(yield* defectOf(log.publish(largest, { id: "a\r\nb" }))).toContain("visible ASCII")
    })

    test("gets one entry, and keeps logs apart", function* () {
      const [log, other] = [yield* Broker.connect(configure()), yield* Broker.connect(configure())]
      yield* publishAll(log, "a")
      const { payload, ...position } = Option.getOrThrow(yield* log.get(1))
      expect([position, Bytes.toText(payload)]).toEqual([{ sequence: 1, id: "a" }, "A"])
      const absent = [other.get(1), ...[0, 2, 1.5, Infinity].map(log.get)]
      expect((yield* Effect.all(absent)).filter(Option.isSome)).toEqual([])
    })

    test("stores an id once, also from another connection and against ifLast", function* () {
      const config = configure()
      yield* publishAll(yield* Broker.connect(config), "a", "b")
      const log = yield* Broker.connect(config)
      expect(yield* log.publish(Bytes.fromText("other"), { id: "a" })).toEqual({ sequence: 1, duplicate: true })
      expect(yield* log.publish(Bytes.fromText("B"), { id: "b", ifLast: 1 })).toEqual({ sequence: 2, duplicate: true })
      expect(yield* log.bounds).toEqual({ first: 1, last: 2 })
    })

    test("forgets an id after its window, where ifLast still holds", function* () {
      const log = yield* Broker.connect(configure({ duplicateWindow: "100ms" }))
      yield* publishAll(log, "a")
      const again = Effect.filterOrFail(
        Effect.either(log.publish(new Uint8Array(), { id: "a", ifLast: 0 })),
        (outcome) => outcome._tag === "Left" || !outcome.right.duplicate,
      )
      expect(yield* ControlFlow.retry(again, { initial: 50, max: 100 })).toMatchObject({ left: { reason: "Conflict" } })
      expect(yield* publishAll(log, "a")).toEqual([{ sequence: 2, duplicate: false }])
    })

    test("lets one of several publishers append at each place", function* () {
      const log = yield* Broker.connect(configure())
      for (const ifLast of [0, 1]) {
        const tries = ["x", "y", "z"].map((id) => log.publish(new Uint8Array(), { id: id + ifLast, ifLast }))
        const [refused, stored] = yield* Effect.partition(tries, (publish) => publish, { concurrency: 3 })
        expect(stored).toEqual([{ sequence: ifLast + 1, duplicate: false }])
        expect(refused.map(({ reason }) => reason)).toEqual(["Conflict", "Conflict"])
      }
      expect(yield* reasonOf(log.publish(new Uint8Array(), { id: "ahead", ifLast: 9 }))).toBe("Conflict")
    })

    test("checks ifLast whatever the id says, and tells a duplicate of the first entry", function* () {
      const log = yield* Broker.connect(configure())
      yield* publishAll(log, "e0", "e1", "e2")
      const id = "Nats-Expected-Last-Sequence:3"
      expect(yield* reasonOf(log.publish(new Uint8Array(), { id, ifLast: 1 }))).toBe("Conflict")
      expect(yield* log.publish(new Uint8Array(), { id: "e0", ifLast: 0 })).toEqual({ sequence: 1, duplicate: true })
    })

    test("drops the oldest entries over a limit, and says so to who needed them", function* () {
      const log = yield* Broker.connect(configure({ maxEntries: 2 }))
      yield* publishAll(log, "a", "b", "c", "d")
      expect(yield* log.bounds).toEqual({ first: 3, last: 4 })
      expect(yield* take(log, 2)).toEqual(["3 c C", "4 d D"])
      expect(yield* reasonOf(take(log, 1, { sequence: 1, id: "a" }))).toBe("Trimmed")

      const small = yield* Broker.connect(configure({ maxBytes: 2 * 1024 * 1024 }))
      for (const id of ["a", "b", "c"]) yield* small.publish(new Uint8Array(800_000), { id })
      expect(yield* small.bounds).toEqual({ first: 2, last: 3 })
    })

    test("tells a subscriber that is overtaken by trimming", function* () {
      const log = yield* Broker.connect(configure({ maxEntries: 2 }))
      yield* publishAll(log, "a")
      const pull = yield* Stream.toPull(log.subscribe())
      expect(Chunk.size(yield* pull)).toBe(1)
      yield* publishAll(log, "b", "c", "d")
      expect(yield* Effect.flip(pull)).toMatchObject({ value: { reason: "Trimmed" } })
    })

    test("refuses a position that is not in this log", function* () {
      const log = yield* Broker.connect(configure())
      yield* publishAll(log, "a", "b")
      expect(yield* reasonOf(take(log, 1, { sequence: 3, id: "c" }))).toBe("Rewound")
      expect(yield* reasonOf(take(log, 1, { sequence: 1, id: "other" }))).toBe("Rewound")
    })

    test("creates a log only if it may, and is of no use once closed", function* () {
      const config = configure()
      const { message, reason } = yield* Effect.flip(Broker.connect(config, { createIfMissing: false }))
      expect([reason, message]).toEqual(["NotFound", `The log "${config.stream}" on ${address()} does not exist`])
      const closed = yield* Effect.scoped(Broker.connect(config))
      yield* Broker.connect(config, { createIfMissing: false })
      expect(yield* reasonOf(Effect.forever(closed.bounds))).toBe("Unreachable")
    })

    if (control === undefined) return

    test("ends a connection with the broker, and keeps entries and ids for the next", function* () {
      const config = configure()
      const log = yield* Broker.connect(config)
      yield* publishAll(log, "a", "b")
      const waiting = yield* Effect.fork(reasonOf(take(log, 3)))
      yield* control.stop
      expect(yield* Fiber.join(waiting)).toBe("Unreachable")
      expect(yield* reasonOf(Broker.connect(config))).toBe("Unreachable")
      yield* control.start
      expect(yield* reasonOf(publishAll(log, "c"))).toBe("Unreachable")
      const next = yield* Broker.connect(config)
      expect((yield* publishAll(next, "b", "c")).map(({ duplicate }) => duplicate)).toEqual([true, false])
      expect(yield* take(next, 2, { sequence: 1, id: "a" })).toEqual(["2 b B", "3 c C"])
    })

    test("tells a subscriber of acknowledged entries that were lost, even once others have their numbers", function* () {
      const config = configure()
      const publish = (...ids: Array<string>) => Effect.flatMap(Broker.connect(config), (to) => publishAll(to, ...ids))
      yield* publish("a")
      yield* control.forgetting(publish("lost"))
      const log = yield* Broker.connect(config)
      expect(yield* reasonOf(take(log, 1, { sequence: 2, id: "lost" }))).toBe("Rewound")
      yield* publish("b", "lost")
      expect(yield* reasonOf(take(log, 1, { sequence: 2, id: "lost" }))).toBe("Rewound")
      expect(yield* take(log, 2, { sequence: 1, id: "a" })).toEqual(["2 b B", "3 lost LOST"])
    })
  })
