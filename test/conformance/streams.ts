import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Bytes, Codec, Node, NodeDefinition } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import {
  echo,
  exchange,
  next,
  openLines,
  plateau,
  range,
  raw,
  reasonOf,
  rest,
  serving,
  until,
} from "../support/wire.js"

const BLOCK_BYTES = 64 * 1024

export const streamsSuite = (backend: Backend) =>
  describe("Streams with a codec", () => {
    const test = testsOn(backend)
    /** More than the buffers between two ends can hold. */
    const blocks = backend.name === "live" ? 1024 : 48
    const echoLines = NodeDefinition.serveStream(0, Codec.lines, echo)

    test("frames come back whole and in order", function* () {
      const { address } = yield* serving(NodeDefinition.serveStream(0, Codec.lengthPrefixed, echo))
      const connection = yield* Node.openStream(address, Codec.lengthPrefixed)
      const frames = [0, 1, 200_000, 0, 3].map((size, index) => Bytes.toHex(Buffer.alloc(size, index)))
      yield* Effect.forEach(frames, (frame) => connection.send(Bytes.fromHex(frame)))
      yield* connection.end
      expect((yield* rest(connection)).map(Bytes.toHex)).toEqual(frames)
      yield* connection.awaitClosed
      expect(yield* reasonOf(connection.send(Uint8Array.of(1)))).toBe("Closed")
    })

    test("a session can answer after the client has ended its side", function* () {
      const count = NodeDefinition.serveStream(0, Codec.lines, (connection) =>
        Effect.flatMap(rest(connection), ({ length }) => Effect.delay(connection.send(`${length} lines`), 1)),
      )
      expect(yield* exchange((yield* serving(count)).address, "a\r\n\nno newline")).toBe("3 lines\n")
    })

    test("what a session sent arrives though it closes with input unread", function* () {
      const abrupt = NodeDefinition.serveStream(0, raw, (connection) => connection.send("x".repeat(500_000)))
      expect(yield* exchange((yield* serving(abrupt)).address, "y".repeat(500_000))).toHaveLength(500_000)
    })

    test("a reader that does not read holds the sender back, and then gets everything", function* () {
      const gate = yield* Deferred.make<void>()
      const { address } = yield* serving(
        NodeDefinition.serveStream(0, Codec.lengthPrefixed, (connection) =>
          Effect.flatMap(Effect.zipRight(gate, rest(connection)), (frames) =>
            connection.send(Uint8Array.from(frames, (frame) => frame[0])),
          ),
        ),
      )
      const connection = yield* Node.openStream(address, Codec.lengthPrefixed)
      let sent = 0
      const send = (index: number) => Effect.map(connection.send(Buffer.alloc(BLOCK_BYTES, index)), () => sent++)
      const sender = yield* Effect.fork(Effect.zipRight(Effect.forEach(range(blocks), send), connection.end))
      expect(yield* plateau(() => sent)).toBeLessThan(blocks / 2)
      yield* Deferred.succeed(gate, undefined)
      yield* Fiber.join(sender)
      expect([...(yield* next(connection))]).toEqual(range(blocks).map((index) => index % 256))
    })

    test("sendTimeout drops a peer that reads nothing, and it sees no clean end", function* () {
      const flood = NodeDefinition.serveStream(0, raw, (connection) =>
        Effect.forever(connection.send(new Uint8Array(BLOCK_BYTES))),
      )
      const { address, logged } = yield* serving(flood, { limits: { sendTimeout: "20ms", maxSendQueueBytes: 1000 } })
      const connection = yield* Node.openStream(address, raw)
      yield* logged(/the peer read nothing for 20ms/)
      expect(yield* reasonOf(rest(connection))).toBe("Closed")
    })

    test("maxFrameBytes lets a frame of that size through, and ends the connection at one more", function* () {
      const { address, logged } = yield* serving(echoLines, { limits: { maxFrameBytes: 4 } })
      expect(yield* exchange(address, "1234\n12345\nlost\n")).toBe("1234\n")
      yield* logged(/over the limit of 4 bytes/)
      expect(yield* exchange(address, "ok\n")).toBe("ok\n")
    })

    test("frameTimeout ends a half-sent frame, and spares an idle connection", function* () {
      const { address, logged } = yield* serving(echoLines, { limits: { frameTimeout: "20ms" } })
      const [idle, stalled] = [yield* openLines(address), yield* openLines(address)]
      yield* stalled.send("whole\nhal")
      expect((yield* rest(stalled)).map(Bytes.toText)).toEqual(["whole"])
      yield* logged(/left half sent for 20ms/)
      yield* idle.send("here\n")
      expect(Bytes.toText(yield* next(idle))).toBe("here")
    })

    test("a decoder that throws or hoards, or a session that dies, costs one connection", function* () {
      const careless: typeof raw = {
        ...raw,
        decoder: () => ({
          buffered: 0,
          end: () => undefined,
          push(chunk, emit) {
            if (chunk[0] === 0) throw new Error("a zero")
            if (chunk[0] === 1) Object.assign(this, { buffered: this.buffered + chunk.length })
            else emit(chunk)
            return undefined
          },
        }),
      }
      const session = (connection: Node.Connection<Uint8Array, string | Uint8Array>) =>
        Effect.flatMap(next(connection), ([byte]) => (byte === 2 ? Effect.dieMessage("a two") : connection.send("ok")))
      const { address, logged } = yield* serving(NodeDefinition.serveStream(0, careless, session), {
        limits: { maxFrameBytes: 10 },
      })
      for (const [byte, line] of [/the decoder threw: a zero/, /over the limit of 10/, /^ERROR .*a two/].entries()) {
        expect(yield* exchange(address, Buffer.alloc(2000, byte))).toBe("")
        yield* logged(line)
      }
      expect(yield* exchange(address, "fine")).toBe("ok")
    })

    test("maxConnections closes the one too many, until there is room", function* () {
      const { address, logged, logs } = yield* serving(echoLines, { limits: { maxConnections: 1 } })
      const first = yield* openLines(address)
      yield* Effect.zipRight(first.send("a\n"), next(first))
      expect(yield* Effect.orElseSucceed(exchange(address, "b\n"), () => "")).toBe("")
      yield* logged(/the limit of 1 connections is reached/)
      yield* first.close
      const served = Effect.filterOrFail(exchange(address, "c\n"), (reply) => reply === "c\n")
      yield* Effect.retry(served, { times: 100 })
      expect(logs.filter((line) => line.startsWith("ERROR"))).toEqual([])
    })

    test("an interrupted receive loses no frame", function* () {
      const connection = yield* openLines((yield* serving(echoLines)).address)
      let waiting = false
      const reader = yield* Effect.fork(Effect.suspend(() => ((waiting = true), connection.receive)))
      yield* until(() => waiting)
      yield* Fiber.interrupt(reader)
      yield* connection.send("kept\n")
      expect(Bytes.toText(yield* next(connection))).toBe("kept")
    })
  })
