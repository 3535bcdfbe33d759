import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Handler, Node, NodeDefinition } from "nodewright"
import { describe, expect } from "vitest"
import { Network } from "../../src/core/Network.js"
import type { Backend } from "../support/backends.js"
import { defectOf, testsOn } from "../support/outcomes.js"
import { exchange, local, nested, plateau, range, reasonOf, serving, until, withLimits } from "../support/wire.js"

class Say extends Schema.TaggedClass<Say>()("Say", { text: Schema.String, count: Schema.BigInt }) {}
class Heard extends Schema.TaggedClass<Heard>()("Heard", { text: Schema.String, count: Schema.BigInt }) {}

const say = (text: string) => new Say({ text, count: 2n ** 70n })
const sayAsJson = (text: string) => JSON.stringify({ _tag: "Say", text, count: "1" })

const answer = Handler.message(Say, ({ count, text }, peer) => {
  if (text === "throw") throw new Error("thrown")
  if (text === "fail") return Effect.fail("failed")
  if (text === "close") return peer.close
  return text === "ignore" ? Effect.void : peer.send(new Heard({ text, count: count + 1n }))
})

const BAD_FRAMES: ReadonlyArray<[string | Uint8Array, RegExp]> = [
  ["{oops", /not JSON/],
  [Uint8Array.of(0x22, 0xff, 0x22), /not UTF-8/],
  ["[1]", /not an object with a _tag/],
  ['{"_tag":"Sya"}', /unknown _tag "Sya".*Say/],
  ['{"_tag":"constructor"}', /unknown _tag "constructor"/],
  ['{"_tag":"Say","text":5,"count":"1"}', /bad Say: text/],
  [nested(129), /deeper than the limit of 128/],
  [sayAsJson("throw"), /^ERROR The handler of Say.*thrown/],
  [sayAsJson("fail"), /^WARN The handler of Say.*failed$/],
]

export const messagesSuite = (backend: Backend) =>
  describe("Messages", () => {
    const test = testsOn(backend)

    test("a datagram sent fromServer has its reply handled by that server", function* () {
      const { address } = yield* serving(NodeDefinition.serveUdp(0, [answer]))
      const send = Node.sendUdp(address, say("hi"), { fromServer: true })
      expect(yield* reasonOf(send)).toBe("Closed")
      const heard: Array<Heard> = []
      const hear = Handler.message(Heard, (reply) => Effect.sync(() => heard.push(reply)))
      yield* serving(Effect.zipRight(NodeDefinition.serveUdp(0, [hear]), send))
      yield* until(() => heard.length > 0)
      expect(heard).toMatchObject([{ text: "hi" }])
    })

    test("a burst of datagrams leaves whole and in order, though its socket closes at once", function* () {
      const texts: Array<string> = []
      const { address } = yield* serving(
        NodeDefinition.serveUdp(0, [Handler.message(Say, ({ text }) => Effect.sync(() => texts.push(text)))]),
      )
      const sent = range(100).map((index) => String(index).padEnd(index === 80 ? 5000 : 0))
      const peer = yield* Node.openUdp(address, [])
      yield* Effect.zipRight(
        Effect.forEach(sent, (text) => peer.send(say(text))),
        peer.close,
      )
      yield* until(() => texts.length === sent.length)
      // The simulated network reorders datagrams.
      expect(backend.name === "simulated" ? texts.sort((a, b) => Number(a) - Number(b)) : texts).toEqual(sent)
    })

    for (const [over, serve, open] of [
      ["tcp", NodeDefinition.serveTcp, Node.openTcp],
      ["udp", NodeDefinition.serveUdp, Node.openUdp],
    ] as const) {
      test(`${over}: both ends encode and decode by the schema`, function* () {
        const { address } = yield* serving(serve(0, [answer]))
        const heard: Array<Heard> = []
        const peer = yield* open(address, [Handler.message(Heard, (reply) => Effect.sync(() => heard.push(reply)))])
        yield* peer.send(say("ж€🙂\n"))
        yield* until(() => heard.length > 0)
        expect(heard).toEqual([new Heard({ text: "ж€🙂\n", count: 2n ** 70n + 1n })])
        yield* peer.close
        expect(yield* reasonOf(peer.send(say("late")))).toBe("Closed")
      })

      test(`${over}: ask gives the reply, or a timeout`, function* () {
        const { address } = yield* serving(serve(0, [answer]))
        expect((yield* Node.ask(address, say("hi"), [Heard], { over })).text).toBe("hi")
        expect(yield* reasonOf(Node.ask(address, say("ignore"), [Heard], { over, timeout: 10 }))).toBe("Timeout")
      })

      test(`${over}: an oversize message is a typed error, and the next one goes`, function* () {
        const { address } = yield* serving(serve(0, [answer]))
        const ask = (text: string) => reasonOf(Node.ask(address, say(text), [Heard], { over }))
        const asks = Effect.all([ask("€".repeat(40)), ask("e".repeat(40))])
        const outcomes = yield* withLimits({ maxFrameBytes: 100, maxDatagramBytes: 100 }, asks)
        expect(outcomes).toEqual(["TooLarge", "it succeeded"])
      })

      test(`${over}: two handlers of one tag are a defect at start`, function* () {
        expect(yield* defectOf(serving(serve(0, [answer, answer])))).toBe('The message "Say" has two handlers')
      })
    }

    test("tcp: a bad frame or a broken handler is logged, and the connection serves on", function* () {
      const { address, logged } = yield* serving(NodeDefinition.serveTcp(0, [answer]))
      const lines = [...BAD_FRAMES.map(([frame]) => frame), " \r", sayAsJson("last")]
      const input = Buffer.concat(lines.flatMap((line) => [Buffer.from(line), Buffer.from("\n")]))
      expect(JSON.parse(yield* exchange(address, input))).toEqual({ _tag: "Heard", text: "last", count: "2" })
      for (const [, line] of BAD_FRAMES) yield* logged(line)
    })

    test("udp: a bad datagram or a broken handler is logged, and the node serves on", function* () {
      const limits = { maxDatagramBytes: 300 }
      const { address, logged } = yield* serving(NodeDefinition.serveUdp(0, [answer]), { limits })
      const socket = yield* (yield* Network).bindUdp(local(0), () => undefined)
      for (const [frame, line] of [...BAD_FRAMES, ["x".repeat(301), /301 bytes are over the limit of 300/] as const]) {
        yield* socket.send(frame, address)
        yield* logged(line)
      }
      expect((yield* Node.ask(address, say("last"), [Heard], { over: "udp" })).text).toBe("last")
    })

    test("tcp: the messages of a connection are handled one after another", function* () {
      const order: Array<string> = []
      const slowFirst = Handler.message(Say, ({ text }) =>
        Effect.map(text === "0" ? Effect.sleep(5) : Effect.void, () => order.push(text)),
      )
      const peer = yield* Node.openTcp((yield* serving(NodeDefinition.serveTcp(0, [slowFirst]))).address)
      const texts = range(20).map(String)
      yield* Effect.forEach(texts, (text) => peer.send(say(text)))
      yield* peer.close
      yield* until(() => order.length === texts.length)
      expect(order).toEqual(texts)
    })

    test("tcp: ask hears at once of a server that closes", function* () {
      const { address } = yield* serving(NodeDefinition.serveTcp(0, [answer]))
      expect(yield* reasonOf(Node.ask(address, say("close"), [Heard], { over: "tcp" }))).toBe("Closed")
    })

    test("tcp: the handler of a reply outlives its connection, but not its node", function* () {
      const server = yield* serving(NodeDefinition.serveTcp(0, [answer]))
      const seen = { started: 0, interrupted: 0 }
      const stuck = Handler.message(Heard, () =>
        Effect.onInterrupt((seen.started++, Effect.never), () => Effect.sync(() => seen.interrupted++)),
      )
      const client = yield* serving(Effect.tap(Node.openTcp(server.address, [stuck]), (peer) => peer.send(say("hi"))))
      yield* until(() => seen.started === 1)
      yield* client.result.close
      yield* server.node.stop
      expect(yield* plateau(() => seen.interrupted)).toBe(0)
      yield* client.node.stop
      expect(seen.interrupted).toBe(1)
    })

    test("udp: sending to a closed port succeeds, and 70,000 bytes are a typed error", function* () {
      const { address, node } = yield* serving(NodeDefinition.serveUdp(0, [answer]))
      yield* node.stop
      const peer = yield* Node.openUdp(address)
      for (const send of [peer.send, (message: Say) => Node.sendUdp(address, message)]) {
        yield* Effect.forEach(range(3), () => send(say("ignore")))
        const error = yield* Effect.flip(send(say("x".repeat(70_000))))
        expect([error.reason, error.message]).toEqual(["TooLarge", expect.stringContaining("limit of 65507")])
      }
      const { logged } = yield* serving(NodeDefinition.serveUdp(address.port, [answer]))
      yield* peer.send(say("fail"))
      yield* Node.sendUdp(address, say("throw"))
      yield* Effect.all([logged(/failed$/), logged(/thrown/)])
    })

    test("udp: maxDatagramsInFlight drops what is over it", function* () {
      let started = 0
      const stuck = Handler.message(Say, () => (started++, Effect.never))
      const { address, logs } = yield* serving(NodeDefinition.serveUdp(0, [stuck]), {
        limits: { maxDatagramsInFlight: 2 },
      })
      yield* Effect.forEach(range(5), () => Node.sendUdp(address, say("")))
      yield* until(() => logs.filter((line) => line.includes("2 are being handled already")).length === 3)
      expect(started).toBe(2)
    })

    test("a flood of bad frames does not flood the log", function* () {
      const { address, logged, logs } = yield* serving(NodeDefinition.serveTcp(0, [answer]))
      yield* exchange(address, "?\n".repeat(200))
      expect(logs.length).toBeLessThan(100)
      if (backend.name === "simulated") yield* logged(/180 more problems in the last second/)
    })
  })
