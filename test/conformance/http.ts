import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Bytes, Http, Node, NodeDefinition } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import {
  echo,
  exchange,
  next,
  parse,
  plateau,
  range,
  raw,
  reasonOf,
  rest,
  serving,
  until,
  withLimits,
} from "../support/wire.js"

const get = (path: string, response: (request: Http.Request) => Http.Response) =>
  Http.route("GET", path, (request) => Effect.succeed(response(request)))

const site = NodeDefinition.serveHttp(0, [
  get("/", () => Http.text("ж€🙂")),
  get("/users/me", () => Http.json("me")),
  get("/users/:name", ({ headers, params, query }) => Http.json([params.name, query.get("q"), headers["x-note"]])),
  get("/files/*", ({ params }) => Http.json(params["*"])),
  get("/status/:code", ({ params }) => Http.text("body", { status: Number(params.code) })),
  get("/header/:value", ({ params }) => Http.text("", { headers: { "x-value": params.value! } })),
  get("/throw", () => JSON.parse("a secret")),
  Http.route("GET", "/fail", () => Effect.fail("a secret")),
  Http.route("PUT", "/echo", ({ body }) => Effect.succeed(Http.bytes(body, "application/x-echo", { status: 201 }))),
  Http.webSocket("/socket", echo),
  Http.webSocket("/greet/:name", ({ send }, { params }) => Effect.all([send("hello"), send(params.name!)])),
])

export const httpSuite = (backend: Backend) =>
  describe("HTTP and WebSocket routes", () => {
    const test = testsOn(backend)

    test("the first route that matches gets the path's parts, the query and the headers", function* () {
      const { address } = yield* serving(site)
      for (const [target, expected] of [
        ["/users/me", "me"],
        ["/users/%D0%B6%2F?q=a+b%26", ["ж/", "a b&", "noted"]],
        ["/users/ada?q=5%+%D0%B6%ef%bf%bd", ["ada", "5% ж\ufffd", "noted"]],
        ["/files/a/b.txt", "a/b.txt"],
        ["/files/", ""],
      ] as const) {
        const { body, headers } = yield* Node.httpRequest(address, target, { headers: { "x-note": "noted" } })
        expect([parse(body), headers["content-type"]]).toEqual([expected, "application/json"])
      }
    })

    test("a body arrives byte for byte up to maxFrameBytes, and gets 413 beyond", function* () {
      const { address } = yield* serving(site, { limits: { maxFrameBytes: 100_000 } })
      const put = (body: Uint8Array) => Node.httpRequest(address, "/echo", { method: "PUT", body })
      const bytes = Buffer.alloc(100_000, Uint8Array.from(range(256)))
      const { body, status } = yield* put(bytes)
      expect([status, bytes.equals(body)]).toEqual([201, true])
      expect((yield* put(new Uint8Array(100_001))).status).toBe(413)
      expect(yield* withLimits({ maxFrameBytes: 99_999 }, reasonOf(put(bytes)))).toBe("TooLarge")
    })

    test("HEAD and 204 have no body", function* () {
      const { address } = yield* serving(site)
      const head = yield* withLimits({ maxFrameBytes: 5 }, Node.httpRequest(address, "/", { method: "HEAD" }))
      expect([head.status, head.headers["content-length"], head.body.length]).toEqual([200, "9", 0])
      expect((yield* Node.httpRequest(address, "/status/204")).body).toHaveLength(0)
    })

    test("what no route takes, and what a route gets wrong, has the right status", function* () {
      const { address, logged } = yield* serving(site)
      for (const [target, expected] of [
        ["/missing", 404],
        ["/users/", 404],
        ["/users/%ff", 400],
        ["/users/ada?q=caf%E9", 400],
        ["/echo", 405],
        ["/socket", 426],
        [`/${"x".repeat(90_000)}`, 431],
        ["/throw", 500],
        ["/fail", 500],
        ["/status/99", 500],
        ["/header/a%0d%0aset-cookie:b", 500],
      ] as const) {
        const { body, headers, status } = yield* Node.httpRequest(address, target)
        expect(status, target.slice(0, 30)).toBe(expected)
        expect(Bytes.toText(body)).not.toContain("secret")
        expect(headers.allow).toBe(status === 405 ? "PUT" : undefined)
      }
      yield* Effect.all([logged(/^ERROR .*GET \/throw failed/), logged(/^WARN .*GET \/fail failed: a secret/)])
      expect(yield* exchange(address, "nonsense\r\n\r\n")).toMatch(/^HTTP\/1.1 400/)
    })

    test("pipelined requests are answered in order, though the client has ended its side", function* () {
      const { address } = yield* serving(site)
      const requests = [201, 202, 203].map((code) => `GET /status/${code} HTTP/1.1\r\nhost: localhost\r\n\r\n`)
      expect((yield* exchange(address, requests.join(""))).match(/20\d(?= \S+.*\r)/g)).toEqual(["201", "202", "203"])
    })

    test("the client sends nothing that would break out of its line", function* () {
      const { address } = yield* serving(site)
      for (const [target, options] of [
        ["/a b", {}],
        ["/", { method: "GET /\r\n" }],
        ["/", { headers: { a: "b\r\nc: d" } }],
      ] as const) {
        expect((yield* Effect.flip(Node.httpRequest(address, target, options))).message).toContain("HTTP cannot carry")
      }
    })

    test("the client takes a bound port for an address, and names a server that is absent or not HTTP", function* () {
      const { address, node } = yield* serving(site)
      expect((yield* Node.httpRequest((yield* node.ports)[0], "/")).status).toBe(200)
      yield* node.stop
      const both = Effect.all([reasonOf(Node.httpRequest(address, "/")), reasonOf(Node.openWebSocket(address, "/"))])
      expect(yield* both).toEqual(["Refused", "Refused"])
      yield* serving(NodeDefinition.serveStream(address.port, raw, ({ send }) => send("SSH-2.0\r\n\r\n")))
      expect(yield* both).toEqual(["Malformed", "Malformed"])
    })

    test("a request that the client gives up times out, and its handler is interrupted", function* () {
      const seen = { started: 0, interrupted: 0 }
      const stuck = Http.route("GET", "/", () =>
        Effect.onInterrupt((seen.started++, Effect.never), () => Effect.sync(() => seen.interrupted++)),
      )
      const { address } = yield* serving(NodeDefinition.serveHttp(0, [stuck]))
      const abandoned = yield* Effect.fork(Node.httpRequest(address, "/"))
      yield* until(() => seen.started === 1)
      yield* Fiber.interrupt(abandoned)
      yield* until(() => seen.interrupted === 1)
      expect(yield* reasonOf(Node.httpRequest(address, "/", { timeout: 10 }))).toBe("Timeout")
    })

    test("a WebSocket keeps text and bytes apart, and ends cleanly after its last message", function* () {
      const { address } = yield* serving(site)
      const socket = yield* Node.openWebSocket(address, "/socket")
      for (const message of ["ж€🙂", "", Buffer.of(0, 255), Buffer.of(), "x".repeat(200_000)]) {
        yield* socket.send(message)
        expect(yield* next(socket)).toEqual(message)
      }
      expect(yield* Effect.flatMap(Node.openWebSocket(address, "/greet/Ann"), rest)).toEqual(["hello", "Ann"])
      expect((yield* Effect.flip(Node.openWebSocket(address, "/"))).message).toContain("refused with status 404")
    })

    test("a WebSocket that is not read holds its sender back, and then gets everything", function* () {
      const count = backend.name === "live" ? 1024 : 48
      let sent = 0
      const flood = Http.webSocket("/", ({ send }) =>
        Effect.forEach(range(count), () => Effect.map(send(new Uint8Array(65_536)), () => sent++)),
      )
      const socket = yield* Node.openWebSocket((yield* serving(NodeDefinition.serveHttp(0, [flood]))).address, "/")
      expect(yield* plateau(() => sent)).toBeLessThan(count / 2)
      expect(yield* rest(socket)).toHaveLength(count)
    })
  })
