/** The faults that only show at size. */
import { queryObjects, setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import * as Supervisor from "effect/Supervisor"
import { Codec, Handler, Http, Node, NodeDefinition, Rpc } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { Pay, TooPoor } from "../support/rpc-fixture.js"
import { echo, exchange, next, range, serving, until } from "../support/wire.js"

const MIB = 1024 * 1024

setFlagsFromString("--expose-gc")
const collectGarbage = runInNewContext("gc") as () => void

/** Twice, as buffers are freed after the collection that finds them. */
const memoryInUse = () => {
  collectGarbage()
  collectGarbage()
  return process.memoryUsage()
}

/** Effect has no public count of a scope's finalizers. */
const finalizersOf = (scope: unknown): number =>
  (scope as { state: { finalizers: Map<unknown, unknown> } }).state.finalizers.size

class FiberCounter extends Supervisor.AbstractSupervisor<void> {
  readonly value = Effect.void
  alive = 0

  override onStart() {
    this.alive++
  }

  override onEnd() {
    this.alive--
  }
}

const Hello = Schema.TaggedStruct("Hello", {})

export const loadSuite = (backend: Backend, calls: number) =>
  describe(`${backend.name}, under load`, () => {
    const test = testsOn(backend)

    test("one of three peers never reads a 64 MiB broadcast: memory is bounded, and two get it all", function* () {
      const blocks = 1024
      const peers: Array<Node.Connection<Uint8Array>> = []
      const done = yield* Deferred.make<void>()
      const subscribe = NodeDefinition.serveStream(0, Codec.lengthPrefixed, (peer) => (peers.push(peer), done))
      const { address } = yield* serving(subscribe, { limits: { sendTimeout: "2s" } })
      const [, ...readers] = yield* Effect.replicateEffect(Node.openStream(address, Codec.lengthPrefixed), 3)
      yield* until(() => peers.length === 3)

      const read = (reader: Node.Connection<Uint8Array>) =>
        Effect.forEach(range(blocks), () => Effect.map(next(reader), (block) => [block.length, block[0], block.at(-1)]))
      const reading = yield* Effect.fork(Effect.forEach(readers, read, { concurrency: 2 }))
      const before = memoryInUse().arrayBuffers
      const refusals: Array<string> = []
      for (const index of range(blocks)) {
        const block = Buffer.alloc(64 * 1024, index)
        const send = (peer: Node.Connection<Uint8Array>) =>
          Effect.catchAll(peer.send(block), ({ reason }) => Effect.sync(() => refusals.push(reason)))
        yield* Effect.forEach(peers, send, { concurrency: 3 })
        if (index % 256 === 255) expect(memoryInUse().arrayBuffers - before).toBeLessThan(12 * MIB)
      }
      const everything = range(blocks).map((index) => [64 * 1024, index % 256, index % 256])
      expect(yield* Fiber.join(reading)).toEqual([everything, everything])
      expect(new Set(refusals)).toEqual(new Set(["Timeout"]))
    })

    test(`${calls} calls, and connections of every kind, leave fibers, finalizers and heap as they were`, function* () {
      const supervisor = new FiberCounter()
      const setUp = Effect.all({
        scope: Effect.scope,
        client: Effect.context<Node.Node>(),
        rpc: NodeDefinition.serveRpc(0, [
          Rpc.handle(Pay, ({ amount }) =>
            amount > 0n ? new TooPoor({ lacking: amount }) : Effect.as(Effect.yieldNow(), amount),
          ),
        ]),
        tcp: NodeDefinition.serveTcp(0, [Handler.message(Hello, (hello, peer) => peer.send(hello))]),
        udp: NodeDefinition.serveUdp(0, [Handler.message(Hello, (hello, peer) => peer.send(hello))]),
        http: NodeDefinition.serveHttp(0, [Http.webSocket("/", echo)]),
      })
      const { result } = yield* Effect.supervised(serving(setUp), supervisor)
      const { client, http, rpc, scope, tcp, udp } = result

      const pay = (index: number) => Effect.either(Node.call(rpc, Pay, { amount: index % 10 === 0 ? 1n : 0n }))
      const visit = Effect.gen(function* () {
        yield* Node.ask(tcp, Hello.make(), [Hello], { over: "tcp" })
        yield* Node.ask(udp, Hello.make(), [Hello], { over: "udp" })
        expect(yield* exchange(rpc, "[]")).toContain("-32600")
        expect((yield* Node.httpRequest(rpc, "/", { method: "POST", body: "[]" })).status).toBe(200)
        const socket = yield* Node.openWebSocket(http, "/")
        yield* Effect.all([socket.send("hello"), next(socket), socket.close])
      })
      /** The node is its own client, so both ends are counted. */
      const work = (count: number) =>
        Effect.gen(function* () {
          for (let made = 0; made < count; made += 500) {
            const outcomes = yield* Effect.forEach(range(500), pay, { concurrency: 100 })
            expect(outcomes.every(({ _tag }, index) => _tag === (index % 10 === 0 ? "Left" : "Right"))).toBe(true)
            yield* visit
          }
        }).pipe(Effect.provide(client), Effect.supervised(supervisor))

      const [idleFibers, idleFinalizers] = [supervisor.alive, finalizersOf(scope)]
      yield* work(2000)
      const [warmObjects, warmBytes] = [queryObjects(Object), memoryInUse().heapUsed]
      yield* work(calls)
      yield* until(() => finalizersOf(scope) === idleFinalizers)
      // The two ends of the pooled connection and the timer of deadlines stay.
      yield* until(() => supervisor.alive > idleFibers && supervisor.alive <= idleFibers + 3)
      // Objects are the exact measure: compiled code and the tables of weak maps add some 3 MiB, whatever the count.
      expect(queryObjects(Object) - warmObjects).toBeLessThan(500)
      expect(memoryInUse().heapUsed - warmBytes).toBeLessThan(6 * MIB)
    })
  })
