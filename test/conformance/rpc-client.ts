import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Codec, Node, NodeDefinition, Rpc } from "nodewright"
import { describe, expect } from "vitest"
import { Network, type Socket } from "../../src/core/Network.js"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { Break, Echo, Nest, Pay, request, rpcServer, Subtract, TooPoor, Wait, Who } from "../support/rpc-fixture.js"
import { local, nested, next, parse, range, reasonOf, serving, until, withLimits } from "../support/wire.js"

export const rpcClientSuite = (backend: Backend) =>
  describe("Node.call", () => {
    const test = testsOn(backend)

    test("gives results and errors as the method's types", function* () {
      const { address } = yield* rpcServer()
      expect(yield* Node.call(address, Pay, { amount: 7n })).toBe(7n)
      const error = yield* Effect.flip(Node.call(address, Pay, { amount: 13n }))
      expect(error instanceof TooPoor && error.lacking).toBe(3n)
      expect(yield* Effect.flip(Node.call(address, Break, { how: "dies" }))).toMatchObject({ code: -32603 })
      expect(yield* Effect.flip(Node.call(address, Rpc.method("Missing")))).toMatchObject({ code: -32601 })
    })

    test("carries calls side by side on one connection, each to its own reply", function* () {
      const { address } = yield* rpcServer()
      const calls = range(50).map((a) => Effect.zip(Node.call(address, Subtract, { a, b: 1 }), Node.call(address, Who)))
      const replies = yield* Effect.all(calls, { concurrency: "unbounded" })
      expect(replies).toEqual(range(50).map((a) => [a - 1, replies[0][1]]))
    })

    test("lets no bad call take the others on its connection with it", function* () {
      const { address, release, seen } = yield* rpcServer()
      const calls = Effect.gen(function* () {
        const slow = yield* Effect.fork(Node.call(address, Wait))
        yield* until(() => seen.waiting === 1)
        expect(yield* reasonOf(Node.call(address, Subtract, { a: "1" } as never))).toBe("ErrorReply")
        expect(yield* reasonOf(Node.call(address, Echo, { value: "x".repeat(1000) }))).toBe("TooLarge")
        expect(yield* reasonOf(Node.call(address, Echo, { value: JSON.parse(nested(127)) }))).toBe("TooLarge")
        expect(yield* reasonOf(Node.call(address, Nest, { size: 128 }))).toBe("BadReply")
        yield* Effect.zipRight(release, Fiber.join(slow))
      })
      yield* withLimits({ maxFrameBytes: 1000 }, calls)
    })

    test("does not report a call that is running as refused, when the server cannot read another", function* () {
      const { address, seen } = yield* rpcServer({ limits: { maxNesting: 4 } })
      const deep = reasonOf(Node.call(address, Echo, { value: JSON.parse(nested(9)) }))
      expect(yield* deep).toBe("ErrorReply")
      const slow = yield* Effect.fork(reasonOf(Node.call(address, Wait)))
      yield* until(() => seen.waiting === 1)
      expect([yield* deep, yield* Fiber.join(slow)]).toEqual(["Closed", "Closed"])
    })

    test("fails promptly when the server goes during a slow call, and connects again", function* () {
      const network = yield* Network
      for (const die of [(socket: Socket) => socket.end(), (socket: Socket) => (socket.write("{"), socket.destroy())]) {
        const dying = network.listen(local(0), (socket) =>
          socket.read({ data: () => die(socket), end: () => socket.end(), drain: () => undefined }),
        )
        const address = yield* Effect.scoped(
          Effect.tap(dying, (bound) => {
            const calls = range(3).map(() => reasonOf(Node.call(bound, Wait, undefined, { timeout: "10 minutes" })))
            const outcomes = Effect.all(calls, { concurrency: "unbounded" })
            return Effect.map(outcomes, (all) => expect(all).toEqual(["Closed", "Closed", "Closed"]))
          }),
        )
        expect(yield* reasonOf(Node.call(address, Rpc.Ping))).toBe("Refused")
        yield* rpcServer({}, address.port)
        expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")
      }
    })

    test("times out by its own deadline or by callTimeout, whichever applies", function* () {
      const { address } = yield* rpcServer()
      const patient = yield* Effect.fork(Node.call(address, Wait, undefined, { timeout: "10 minutes" }))
      const error = yield* Effect.flip(Node.call(address, Wait, undefined, { timeout: 10 }))
      expect(error).toMatchObject({ reason: "Timeout", message: expect.stringContaining("Wait within 10ms") })
      expect(yield* withLimits({ callTimeout: "10ms" }, reasonOf(Node.call(address, Wait)))).toBe("Timeout")
      expect(patient.unsafePoll()).toBeNull()
    })

    test("leaves a connection that stayed silent, and the server drops the abandoned call", function* () {
      const { address, seen } = yield* rpcServer()
      const before = yield* Node.call(address, Who)
      const abandoned = yield* Effect.fork(Node.call(address, Wait))
      yield* until(() => seen.waiting === 1)
      yield* Fiber.interrupt(abandoned)
      expect(yield* reasonOf(Node.call(address, Wait, undefined, { timeout: 10 }))).toBe("Timeout")
      expect(yield* Node.call(address, Who)).not.toBe(before)
      yield* until(() => seen.interrupted === seen.waiting)
    })

    test("refuses a call over maxPendingCalls, and frees the place of an interrupted one", function* () {
      const { address, seen } = yield* rpcServer()
      const calls = Effect.gen(function* () {
        const [first] = yield* Effect.replicateEffect(Effect.fork(Node.call(address, Wait)), 2)
        yield* until(() => seen.waiting === 2)
        expect(yield* reasonOf(Node.call(address, Rpc.Ping))).toBe("Overloaded")
        yield* Fiber.interrupt(first)
        expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")
      })
      yield* withLimits({ maxPendingCalls: 2 }, calls)
    })

    test("gives up an idle connection for a new one at maxPooledConnections, but never a busy one", function* () {
      const [one, two] = [yield* rpcServer(), yield* rpcServer()]
      const calls = Effect.gen(function* () {
        const before = yield* Node.call(one.address, Who)
        yield* Node.call(two.address, Rpc.Ping)
        expect(yield* Node.call(one.address, Who)).not.toBe(before)
        yield* Effect.fork(Node.call(one.address, Wait))
        yield* until(() => one.seen.waiting === 1)
        expect(yield* reasonOf(Node.call(two.address, Rpc.Ping))).toBe("Overloaded")
      })
      yield* withLimits({ maxPooledConnections: 1 }, calls)
    })

    test("ends a connection cleanly after poolIdleTimeout", function* () {
      let ending: unknown
      const { address } = yield* serving(
        NodeDefinition.serveStream(0, Codec.lines, (connection) =>
          Effect.gen(function* () {
            yield* connection.send(JSON.stringify({ id: parse(yield* next(connection)).id, result: "Pong" }))
            ending = yield* reasonOf(connection.receive)
          }),
        ),
      )
      const idle = Effect.zipRight(
        Node.call(address, Rpc.Ping),
        until(() => ending !== undefined),
      )
      yield* withLimits({ poolIdleTimeout: "10ms" }, idle)
      expect(ending).toBe("it succeeded")
    })

    test("names what is wrong with a server that does not speak its protocol", function* () {
      for (const [reply, reason] of [
        ["SSH-2.0", "Malformed"],
        ["[]", "Malformed"],
        ['{"id":ID}', "BadReply"],
        ['{"id":ID,"result":"Pang"}', "BadReply"],
        ['{"id":ID,"error":"no"}', "BadReply"],
        [`${request(undefined, "News")}\n{"id":-1,"result":0}\n{"id":ID,"result":"Pong"}`, "it succeeded"],
      ]) {
        const { address } = yield* serving(
          NodeDefinition.serveStream(0, Codec.lines, (connection) =>
            Effect.flatMap(next(connection), (call) => connection.send(reply.replace("ID", parse(call).id))),
          ),
        )
        expect(yield* reasonOf(Node.call(address, Rpc.Ping)), reply).toBe(reason)
      }
    })
  })
