import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { connect, RetentionPolicy } from "nats"
import { Broker } from "nodewright"
import { afterAll, beforeAll, describe, expect, onTestFinished } from "vitest"
import { brokerSuite } from "../conformance/broker.js"
import { live } from "../support/backends.js"
import { type NatsServer, startNats } from "../support/nats.js"
import { testsOn } from "../support/outcomes.js"

let server: NatsServer
beforeAll(async () => void (server = await startNats()))
afterAll(() => server.remove())

const stop = Effect.promise(async () => void (await server.stop()))
const start = Effect.promise(() => server.start())

brokerSuite(live, {
  address: () => server.address,
  control: {
    stop,
    start,
    forgetting: (work) =>
      Effect.gen(function* () {
        yield* stop
        const rollBack = server.checkpoint()
        yield* Effect.all([start, work, stop, Effect.sync(rollBack), start])
      }),
  },
})

describe("Broker on nats-server", () => {
  const test = testsOn(live)
  const connectTo = ({ address }: NatsServer, more: Partial<Broker.ConfigInput> = {}) =>
    Broker.connect(Schema.decodeSync(Broker.Config)({ servers: [address], stream: "log", timeout: "30s", ...more }))
  const another = (options: Parameters<typeof startNats>[0]) =>
    Effect.acquireRelease(
      Effect.promise(() => startNats(options)),
      ({ remove }) => Effect.promise(remove),
    )
  const manage = Effect.promise(async () => {
    const connection = await connect({ servers: server.address })
    onTestFinished(() => connection.close())
    return connection.jetstreamManager()
  })

  test("logs in with a token or a password, and keeps them out of its errors", function* () {
    const byToken = yield* another({ flags: ["--auth", "right"] })
    yield* connectTo(byToken, { token: "right" })
    const { message, reason } = yield* Effect.flip(connectTo(byToken, { token: "wrong" }))
    expect([reason, message]).toEqual(["Refused", expect.stringMatching(/^(?!.*wrong).*credentials$/)])
    yield* connectTo(yield* another({ flags: ["--user", "ada", "--pass", "pw"] }), { user: "ada", password: "pw" })
  })

  test("names a server without JetStream, and limits that it cannot keep", function* () {
    expect((yield* Effect.flip(connectTo(yield* another({ jetStream: false })))).message).toContain("-js")
    expect(yield* Effect.flip(connectTo(server, { stream: "three", replicas: 3 }))).toMatchObject({
      reason: "Refused",
      message: expect.stringContaining("replicas"),
    })
  })

  test("uses a stream that an operator made, unless it drops what has been read", function* () {
    const { streams } = yield* manage
    yield* Effect.promise(() => streams.add({ name: "made", subjects: ["by.hand"] }))
    const log = yield* connectTo(server, { stream: "made" })
    expect(yield* log.publish(Uint8Array.of(1), { id: "a" })).toEqual({ sequence: 1, duplicate: false })
    yield* Effect.promise(() => streams.add({ name: "queue", retention: RetentionPolicy.Workqueue }))
    expect((yield* Effect.flip(connectTo(server, { stream: "queue" }))).message).toContain('"limits" retention')
  })

  test("shows a purged stream as empty, and ends a subscription to a deleted one", function* () {
    const { streams } = yield* manage
    const log = yield* connectTo(server, { stream: "doomed", timeout: "3s" })
    yield* log.publish(Uint8Array.of(1), { id: "a" })
    const pull = yield* Stream.toPull(log.subscribe())
    yield* pull
    yield* Effect.promise(() => streams.purge("doomed"))
    expect(yield* log.bounds).toEqual({ first: 2, last: 1 })
    yield* Effect.promise(() => streams.delete("doomed"))
    expect(yield* Effect.flip(pull)).toMatchObject({ value: { reason: "Unreachable" } })
    expect((yield* Effect.flip(log.bounds)).reason).toBe("NotFound")
  })
})
