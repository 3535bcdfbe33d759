import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Schema from "effect/Schema"
import { Bytes, Node, NodeDefinition, Rpc } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { Fill, request, rpcServer, success } from "../support/rpc-fixture.js"
import {
  exchange,
  next,
  openLines,
  parse,
  plateau,
  range,
  raw,
  reasonOf,
  rest,
  serving,
  until,
} from "../support/wire.js"

const line = (id: unknown, method: string, params?: unknown) => `${request(id, method, params)}\n`

export const rpcServerSuite = (backend: Backend) =>
  describe("An RPC port", () => {
    const test = testsOn(backend)

    test("answers three calls in one write, a bad frame, and a call that comes later", function* () {
      const { address, logged } = yield* rpcServer()
      const connection = yield* openLines(address)
      yield* connection.send(line(1, "Ping") + line(2, "Break", ["throws"]) + line(3, "Ping") + "\r\n?\n")
      const replies = yield* Effect.replicateEffect(Effect.map(next(connection), parse), 4)
      expect(replies.map(({ id }) => id).sort()).toEqual([1, 2, 3, null])
      yield* connection.send(line(4, "Ping"))
      expect(parse(yield* next(connection))).toEqual(success(4, "Pong"))
      yield* Effect.all([logged(/^ERROR The handler of Break failed.*a secret/), logged(/Parse error/)])
    })

    test('reads "ж€🙂" cut at every byte offset, as a line and as HTTP', function* () {
      const { address } = yield* rpcServer()
      const call = request(1, "Echo", ["ж€🙂"])
      const post = `POST / HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${Buffer.byteLength(call)}\r\n\r\n${call}`
      for (const bytes of [Buffer.from(`${call}\n`), Buffer.from(post)]) {
        // The start is where the protocol is told, and the end is where the text is.
        const cuts = range(bytes.length).filter((cut) => cut < 7 || cut > bytes.length - 15)
        const sendCut = (cut: number) =>
          Effect.gen(function* () {
            const connection = yield* openLines(address)
            yield* connection.send(bytes.subarray(0, cut))
            yield* Effect.sleep(5)
            yield* Effect.zipRight(connection.send(bytes.subarray(cut)), connection.end)
            expect(parse((yield* rest(connection)).at(-1)!)).toEqual(success(1, "ж€🙂"))
          })
        yield* Effect.forEach(cuts, sendCut, { concurrency: "unbounded" })
      }
    })

    test("lets a quick call pass a slow one, and answers both after the client has ended its side", function* () {
      const { address, release } = yield* rpcServer()
      const connection = yield* openLines(address)
      yield* Effect.zipRight(connection.send(line(1, "Wait") + line(2, "Ping")), connection.end)
      expect(parse(yield* next(connection)).id).toBe(2)
      yield* release
      expect((yield* rest(connection)).map(parse)).toEqual([success(1, null)])
    })

    test("starts pipelined calls in order, and lets none see what another did to its fiber", function* () {
      const note = FiberRef.unsafeMake("clean")
      const seen = { order: [] as Array<number>, notes: new Set<string>(), orphansRan: 0 }
      const ACTS = [
        Effect.void,
        FiberRef.set(note, "dirty"),
        Effect.void,
        Effect.fork(
          Effect.delay(
            Effect.sync(() => seen.orphansRan++),
            1,
          ),
        ),
        Effect.sleep(20),
        Effect.die("a bug"),
      ]
      const Act = Rpc.method("Act", { params: Schema.Struct({ index: Schema.Int }) })
      const act = Rpc.handle(Act, ({ index }) =>
        Effect.flatMap(FiberRef.get(note), (value) => {
          seen.order.push(index)
          seen.notes.add(value)
          return Effect.asVoid(ACTS[index] ?? Effect.void)
        }),
      )
      const { address } = yield* serving(NodeDefinition.serveRpc(0, [act]))
      const replies = yield* exchange(
        address,
        range(300)
          .map((index) => line(index, "Act", [index]))
          .join(""),
      )
      expect(
        new Set(
          replies
            .trim()
            .split("\n")
            .map((reply) => parse(reply).id),
        ),
      ).toEqual(new Set(range(300)))
      expect([seen.notes, seen.orphansRan]).toEqual([new Set(["clean"]), 0])
      // The simulator makes fibers yield where it likes.
      if (backend.name !== "simulated") expect(seen.order).toEqual(range(300))
    })

    test("runs no more than maxCallsInFlight at once on a connection, batched or not", function* () {
      const waits = range(10).map((id) => request(id, "Wait"))
      for (const input of [waits.join("\n"), `[${waits.join()}]`]) {
        const { address, release, seen } = yield* rpcServer({ limits: { maxCallsInFlight: 3 } })
        const replies = yield* Effect.fork(exchange(address, input))
        yield* until(() => seen.waiting >= 3)
        expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")
        expect(seen.waiting).toBe(3)
        yield* release
        expect((yield* Fiber.join(replies)).match(/"result"/g)).toHaveLength(10)
      }
    })

    test("runs no more than maxCallsPerServer, and one more for each connection that had none", function* () {
      const { address, release, seen } = yield* rpcServer({ limits: { maxCallsPerServer: 4 } })
      const waits = range(10).map((id) => request(id, "Wait"))
      const first = yield* Effect.fork(exchange(address, waits.join("\n")))
      yield* until(() => seen.waiting >= 4)
      const second = yield* Effect.fork(exchange(address, waits.join("\n")))
      yield* until(() => seen.waiting >= 5)
      expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")
      expect(seen.waiting).toBe(5)
      yield* release
      for (const replies of [first, second]) expect((yield* Fiber.join(replies)).match(/"result"/g)).toHaveLength(10)
    })

    test("holds no more than maxHeldBytes of half-sent frames, and has the room back once they are gone", function* () {
      const { address } = yield* rpcServer({ limits: { maxFrameBytes: 100_000, maxHeldBytes: 200_000 } })
      const padded = request(1, "Ping").padEnd(90_000)
      const starts = [padded, `POST / HTTP/1.1\r\nhost: localhost\r\ncontent-length: 90001\r\n\r\n${padded}`]
      for (const start of [...starts, ...starts]) {
        const connections = yield* Effect.forEach(range(3), () => openLines(address))
        const answers = yield* Effect.forEach(connections, (connection) =>
          Effect.zipRight(
            connection.send(start),
            Effect.fork(Effect.map(rest(connection), (lines) => lines.map(Bytes.toText).join())),
          ),
        )
        expect(yield* Effect.raceAll(answers.map(Fiber.join))).toContain("Try again later")
        expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")
        for (const { end, send } of connections) yield* Effect.zipRight(Effect.ignore(send("\n")), end)
        expect((yield* Fiber.joinAll(answers)).filter((text) => text.includes("Pong"))).toHaveLength(2)
      }
    })

    test("answers with an error in place of a reply that there is no room to hold", function* () {
      const gate = yield* Effect.makeLatch()
      let waiting = 0
      const fill = Rpc.handle(Fill, ({ size }) => (waiting++, Effect.as(gate.await, "x".repeat(size))))
      const limits = { maxFrameBytes: 100_000, maxHeldBytes: 200_000, maxSendQueueBytes: 1000 }
      const { address } = yield* serving(NodeDefinition.serveRpc(0, [fill]), { limits })
      const connection = yield* openLines(address)
      yield* Effect.zipRight(
        connection.send(
          range(20)
            .map((id) => line(id, "Fill", [90_000]))
            .join(""),
        ),
        connection.end,
      )
      yield* Effect.zipRight(
        until(() => waiting === 20),
        gate.open,
      )
      const replies = (yield* rest(connection)).map(parse)
      expect(replies.map(({ id }) => id).sort((a, b) => a - b)).toEqual(range(20))
      expect(new Set(replies.map(({ error, result }) => error?.code ?? result.length))).toEqual(
        new Set([90_000, -32002]),
      )
    })

    test("takes no more calls from a client that does not read its replies", function* () {
      const calls = backend.name === "live" ? 1000 : 30
      const { address, seen } = yield* rpcServer({ limits: { maxSendQueueBytes: 1000, maxCallsInFlight: 2 } })
      const connection = yield* openLines(address)
      yield* Effect.zipRight(connection.send(line(1, "Fill", [60_000]).repeat(calls)), connection.end)
      expect(yield* plateau(() => seen.filled)).toBeLessThan(calls / 2)
      expect(yield* rest(connection)).toHaveLength(calls)
    })

    test("runs the notifications that came before a WebSocket closed, and interrupts its calls", function* () {
      const { address, release, seen } = yield* rpcServer({ limits: { maxCallsInFlight: 2 } })
      const socket = yield* Node.openWebSocket(address, "/")
      yield* Effect.forEach([1, undefined, undefined, undefined], (id) => socket.send(request(id, "Wait")))
      yield* until(() => seen.waiting === 2)
      yield* Effect.zipRight(socket.close, socket.awaitClosed)
      yield* until(() => seen.interrupted > 0)
      yield* release
      yield* until(() => seen.released === 3)
      expect(seen.interrupted).toBe(1)
    })

    test("refuses a frame over maxFrameBytes in the words of each protocol", function* () {
      const { address, seen } = yield* rpcServer({ limits: { maxFrameBytes: 200 } })
      const body = request(2, "Echo", ["x".repeat(200_000)])
      const replies = (yield* exchange(address, `${line(1, "Ping")}${body}\n`)).trim().split("\n").map(parse)
      expect(replies).toMatchObject([
        { id: 1 },
        { id: null, error: { code: -32600, message: expect.stringContaining("limit of 200 bytes") } },
      ])
      expect((yield* Node.httpRequest(address, "/", { method: "POST", body })).status).toBe(413)
      const socket = yield* Node.openWebSocket(address, "/")
      yield* socket.send(body)
      expect(yield* reasonOf(socket.receive)).toBe("TooLarge")
      expect(seen.echoed).toEqual([])
    })

    test("ends a half-sent line, request or first word at frameTimeout", function* () {
      const { address } = yield* rpcServer({ limits: { frameTimeout: "20ms" } })
      const stall = (start: string) =>
        Node.openStream(address, raw).pipe(
          Effect.tap(({ send }) => send(start)),
          Effect.flatMap(rest),
          Effect.map((chunks) => Bytes.toText(Bytes.concat(...chunks))),
        )
      const head = "POST / HTTP/1.1\r\nhost: localhost\r\n"
      const starts = ['{"jsonrpc"', head, `${head}content-length: 5\r\n\r\n{`, "PO"]
      expect(yield* Effect.forEach(starts, stall, { concurrency: "unbounded" })).toEqual([
        expect.stringContaining("left half sent for 20ms"),
        expect.stringMatching(/^HTTP\/1.1 408/),
        expect.stringMatching(/^HTTP\/1.1 408/),
        "",
      ])
    })

    test("ends a half-sent WebSocket message at frameTimeout, and spares an idle WebSocket", function* () {
      const { address, logged } = yield* rpcServer({ limits: { frameTimeout: "100ms" } })
      const idle = yield* Effect.retry(Node.openWebSocket(address, "/"), { times: 5 })
      yield* Effect.zipRight(idle.send(request(1, "Ping")), next(idle))
      const stalled = yield* Node.openStream(address, raw)
      const key = "sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA=="
      yield* stalled.send(
        `GET / HTTP/1.1\r\nhost: localhost\r\nconnection: upgrade\r\nupgrade: websocket\r\n${key}\r\n\r\n`,
      )
      expect(Bytes.toText(yield* next(stalled))).toMatch(/^HTTP\/1.1 101/)
      yield* stalled.send(Uint8Array.of(0x81))
      yield* logged(/left half sent for 100ms/)
      yield* idle.send(request(2, "Ping"))
      expect(parse(yield* next(idle))).toEqual(success(2, "Pong"))
    })

    test("tells a connection over maxConnections why, in its protocol", function* () {
      const { address } = yield* rpcServer({ limits: { maxConnections: 1 } })
      const first = yield* openLines(address)
      yield* Effect.zipRight(first.send(line(1, "Ping")), next(first))
      const words = expect.stringContaining("limit of 1 connections")
      expect(yield* Effect.flip(Node.call(address, Rpc.Ping))).toMatchObject({ code: -32002, message: words })
      const { body, status } = yield* Node.httpRequest(address, "/", { method: "POST", body: request(1, "Ping") })
      expect([status, Bytes.toText(body)]).toEqual([503, words])
    })

    test("describes itself in OpenRPC, and says how to call it to a GET", function* () {
      const { address } = yield* rpcServer()
      const { methods, openrpc } = parse(yield* exchange(address, line(1, "rpc.discover"))).result
      const named = (name: string) => methods.find((method: { name: string }) => method.name === name)
      expect(openrpc).toMatch(/^1\./)
      expect(named("Subtract")).toMatchObject({
        description: "Takes b from a.",
        params: ["a", "b"].map((name) => ({ name, required: true, schema: { type: "number" } })),
        result: { schema: { type: "number" } },
      })
      expect([named("Pay").errors[0].code, named("Stop")["x-control"]]).toEqual([-32000, true])
      const { body, status } = yield* Node.httpRequest(address, "/")
      expect([status, Bytes.toText(body)]).toEqual([405, expect.stringContaining("rpc.discover")])
    })

    test("answers Stop, over TCP and over HTTP, and then stops", function* () {
      const [first, second] = [yield* rpcServer(), yield* rpcServer()]
      expect(yield* Node.call(first.address, Rpc.Stop)).toBe("Stopping")
      const { body } = yield* Node.httpRequest(second.address, "/", { method: "POST", body: request(1, "Stop") })
      expect(parse(body)).toEqual(success(1, "Stopping"))
      yield* Effect.all([first.node.await, second.node.await])
    })
  })
