import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { Bytes, Codec, Handler, Http, Node, NodeDefinition, Random, Rpc } from "nodewright"
import type { Scenario } from "nodewright/testing"
import { describe, expect, it } from "vitest"
import { expectToHold, nodeThat } from "../../support/simulation.js"

const local = (port: number) => ({ host: "127.0.0.1", port })
const Who = Rpc.method("Who", { result: Schema.String })
const named = (name: string, port: number, askAtStart = false) =>
  nodeThat(
    Effect.gen(function* () {
      yield* NodeDefinition.serveRpc(port, [Rpc.handle(Who, () => Effect.succeed(name))])
      if (askAtStart) yield* Effect.logInfo(`I am ${yield* Node.call(local(port), Who)}`)
    }),
  )

class Numbered extends Schema.TaggedClass<Numbered>()("Numbered", { n: Schema.Int }) {}

const rawBytes: Codec.Codec<Uint8Array> = {
  encode: (bytes) => bytes,
  decoder: () => ({ buffered: 0, push: (chunk, emit) => void emit(chunk), end: () => undefined }),
}

describe("addresses in a simulation", () => {
  it("lead from loopback to the sender's own host, or to the only one with the port, and otherwise need a name", () => {
    expectToHold((sim) =>
      Effect.gen(function* () {
        const a = yield* sim.start("a", named("a", 80, true), {})
        const b = yield* sim.start("b", named("b", 80, true), {})
        yield* sim.start("c", named("c", 81), {})
        yield* Effect.all([a.awaitLog("I am a"), b.awaitLog("I am b")])
        expect(yield* Node.call(local(81), Who)).toBe("c")
        expect(yield* Node.call(b.address(80), Who)).toBe("b")
        expect((yield* Effect.flip(Node.call(local(80), Who))).message).toMatch(/the hosts a, b all have this port/)
        expect(yield* Effect.flip(Node.call(a.address(81), Who))).toMatchObject({ reason: "Refused" })
      }),
    )
  })
})

describe("simulated UDP", () => {
  const received = (options: Scenario.ChaosOptions | undefined) => {
    const numbers: Array<number> = []
    const Sink = nodeThat(
      NodeDefinition.serveUdp(53, [Handler.message(Numbered, ({ n }) => Effect.sync(() => numbers.push(n)))]),
    )
    const { faults } = expectToHold((sim) =>
      Effect.gen(function* () {
        yield* sim.start("sink", Sink, {})
        if (options !== undefined) yield* sim.chaos(options)
        for (let n = 0; n < 100; n++) yield* Effect.delay(Node.sendUdp(local(53), new Numbered({ n })), 50)
        yield* Effect.sleep("5 seconds")
      }),
    )
    return { numbers, faults }
  }
  const inOrder = Array.from({ length: 100 }, (_, n) => n)

  it("delivers everything without faults", () => expect(received(undefined)).toEqual({ numbers: inOrder, faults: {} }))

  it("loses exactly as many datagrams as it counts", () => {
    const { faults, numbers } = received({ kinds: ["drop"], intensity: 4 })
    expect(faults.drop).toBeGreaterThan(0)
    expect(numbers).toHaveLength(100 - faults.drop!)
  })

  it("duplicates exactly as many as it counts", () => {
    const { faults, numbers } = received({ kinds: ["duplicate"], intensity: 8 })
    expect(faults.duplicate).toBeGreaterThan(0)
    expect(numbers).toHaveLength(100 + faults.duplicate!)
  })

  it("reorders without loss", () => {
    const { numbers } = received({ kinds: ["reorder"], intensity: 4 })
    expect(numbers).not.toEqual(inOrder)
    expect(numbers.toSorted((a, b) => a - b)).toEqual(inOrder)
  })

  it("passes one way only across a one-way partition, which counts once it has stopped something", () => {
    const heard: Array<string> = []
    const Echo = nodeThat(
      NodeDefinition.serveUdp(53, [
        Handler.message(Numbered, (message, peer) =>
          Effect.zipRight(
            Effect.sync(() => heard.push(`echo ${message.n}`)),
            peer.send(message),
          ),
        ),
      ]),
    )
    const report = expectToHold((sim) =>
      Effect.gen(function* () {
        const echo = yield* sim.start("echo", Echo, {})
        const bystander = yield* sim.start("bystander", nodeThat(Effect.void), {})
        const ask = (n: number) =>
          Effect.isSuccess(Node.ask(local(53), new Numbered({ n }), [Numbered], { over: "udp", timeout: 1000 }))
        yield* sim.partition([echo], [bystander])
        yield* sim.partition([echo], ["client"], { oneWay: true, duration: 500 })
        expect([yield* ask(1), yield* ask(2)]).toEqual([false, true])
      }),
    )
    expect(heard).toEqual(["echo 1", "echo 2"])
    expect(report.faults).toEqual({ oneWayPartition: 1 })
  })
})

describe("simulated TCP", () => {
  /** Sends random bytes, and gives what the far end read and whether it saw a clean end. */
  const transfer = (seed: number, kinds: ReadonlyArray<Scenario.FaultKind>) => {
    const sent: Array<Uint8Array> = []
    const read: Array<Uint8Array> = []
    let ending: "clean" | "error" | undefined
    const Sink = nodeThat(
      NodeDefinition.serveStream(80, rawBytes, (connection) =>
        Effect.gen(function* () {
          for (;;) {
            const chunk = yield* Effect.either(connection.receive)
            if (Either.isLeft(chunk) || Option.isNone(chunk.right))
              return (ending = Either.isLeft(chunk) ? "error" : "clean")
            read.push(chunk.right.value)
          }
        }),
      ),
    )
    const { faults } = expectToHold(
      (sim) =>
        Effect.gen(function* () {
          yield* sim.start("sink", Sink, {})
          const connection = yield* Node.openStream(local(80), rawBytes)
          yield* sim.chaos({ kinds, intensity: 3 })
          for (let index = 0; index < 40; index++) {
            sent.push(yield* Random.bytes(yield* Random.integer(1, 300)))
            yield* Effect.delay(Effect.ignore(connection.send(sent.at(-1)!)), 100)
          }
          yield* connection.end
          yield* sim.heal
          yield* sim.eventually(
            "the stream ends",
            Effect.sync(() => ending !== undefined),
            { within: "5 minutes" },
          )
        }),
      { seed },
    )
    return {
      sent: Bytes.toHex(Bytes.concat(...sent)),
      read: Bytes.toHex(Bytes.concat(...read)),
      chunks: read.length,
      ending,
      faults,
    }
  }
  const seeds = [1, 2, 3, 4, 5, 6, 7, 8]

  it("delivers every byte in order through cuts, stalls and partitions", () => {
    const runs = seeds.map((seed) => transfer(seed, ["split", "stall", "partition", "oneWayPartition"]))
    for (const { ending, read, sent } of runs) expect({ ending, read }).toEqual({ ending: "clean", read: sent })
    expect(runs.some(({ chunks }) => chunks > 40)).toBe(true)
    expect(runs.some(({ faults }) => faults.stall)).toBe(true)
  })

  it("never passes a reset stream off as a whole one", () => {
    const runs = seeds.map((seed) => transfer(seed, ["reset", "split"]))
    for (const { ending, faults, read, sent } of runs) {
      expect(ending).toBe(faults.reset ? "error" : "clean")
      expect(read).toBe(faults.reset ? sent.slice(0, read.length) : sent)
    }
    expect(runs.some(({ faults }) => faults.reset)).toBe(true)
  })

  it("hears nothing from a crashed host, and a reset once it is back", () => {
    expectToHold((sim) =>
      Effect.gen(function* () {
        const host = yield* sim.start("a", named("a", 80), {})
        const connection = yield* Node.openStream(local(80), Codec.lines)
        yield* host.crash
        yield* connection.send("{}")
        expect(yield* Effect.timeoutOption(connection.awaitClosed, "30 seconds")).toEqual(Option.none())
        expect(yield* Effect.flip(Node.call(local(80), Who))).toMatchObject({ reason: "Timeout" })
        yield* host.restart
        expect((yield* Effect.flip(connection.receive)).message).toMatch(/reset/)
        expect(yield* Node.call(local(80), Who)).toBe("a")
      }),
    )
  })

  it("carries HTTP and WebSocket through cuts and stalls", () => {
    const Web = nodeThat(
      NodeDefinition.serveHttp(80, [
        Http.route("POST", "/echo", ({ body }) => Effect.succeed(Http.text(Bytes.toText(body)))),
        Http.webSocket("/echo", (socket) =>
          Effect.forever(Effect.flatMap(Effect.flatten(socket.receive), socket.send)),
        ),
      ]),
    )
    const { faults } = expectToHold((sim) =>
      Effect.gen(function* () {
        const web = yield* sim.start("web", Web, {})
        yield* sim.chaos({ kinds: ["split"], intensity: 50 })
        const socket = yield* Node.openWebSocket(web.address(80), "/echo")
        for (let round = 0; round < 5; round++) {
          expect(
            Bytes.toText((yield* Node.httpRequest(web.address(80), "/echo", { method: "POST", body: "ж€🙂" })).body),
          ).toBe("ж€🙂")
          expect(yield* Effect.zipRight(socket.send("ж€🙂"), socket.receive)).toEqual(Option.some("ж€🙂"))
        }
      }),
    )
    expect(faults.split).toBeGreaterThan(15)
  })
})
