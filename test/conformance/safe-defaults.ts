import * as ConfigProvider from "effect/ConfigProvider"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { Handler, Http, Node, NodeDefinition } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { Dump, request, rpcServer } from "../support/rpc-fixture.js"
import { exchange, next, parse, reasonOf, serving } from "../support/wire.js"

export const safeDefaultsSuite = (backend: Backend) =>
  describe("Safe defaults", () => {
    const test = testsOn(backend)
    // The system reads "127.1" as 127.0.0.1 and a node does not, so it acts as exposed while the test stays private.
    const host = backend.name === "live" ? "127.1" : "0.0.0.0"
    const routes = NodeDefinition.serveHttp(0, [
      Http.route("POST", "/", () => Effect.succeed(Http.text("ok"))),
      Http.webSocket("/", () => Effect.void),
    ])

    test("every kind of server binds 127.0.0.1", function* () {
      const { serveRpc, serveTcp, serveUdp } = NodeDefinition
      const { node } = yield* serving(Effect.all([serveTcp(0, []), serveUdp(0, []), serveRpc(0), routes]))
      expect((yield* node.ports).map((bound) => bound.host)).toEqual(Array(4).fill("127.0.0.1"))
    })

    test("a control method is open on loopback, and shut elsewhere on a node without a token", function* () {
      expect(yield* Node.call((yield* rpcServer()).address, Dump)).toBe("dumped")
      const { address } = yield* rpcServer({ host })
      for (const token of [undefined, null, "", "undefined"]) {
        const replies = parse(yield* exchange(address, JSON.stringify([{ ...parse(request(1, "Stop")), token }])))
        expect(replies[0].error).toEqual({ code: -32001, message: expect.stringContaining("no controlToken") })
      }
      expect(parse(yield* exchange(address, request(1, "Ping"))).result).toBe("Pong")
    })

    test("off loopback the token comes in the call or as a bearer, and is never logged", function* () {
      const { address, logs } = yield* rpcServer({ host, controlToken: "sesame" })
      for (const [token, expected] of [
        ["sesame", "dumped"],
        ["sesame!", -32001],
        ["", -32001],
      ] as const) {
        const headers = { authorization: `Bearer ${token}` }
        const socket = yield* Node.openWebSocket(address, "/", { headers })
        yield* socket.send(request(1, "Dump"))
        const { body } = yield* Node.httpRequest(address, "/", { method: "POST", headers, body: request(1, "Dump") })
        const called = yield* Effect.merge(Node.call(address, Dump, undefined, { token: Redacted.make(token) }))
        const outcomes = [parse(yield* next(socket)), parse(body)].map(({ error, result }) => result ?? error.code)
        expect([...outcomes, called.code ?? called]).toEqual([expected, expected, expected])
      }
      expect(logs.join()).not.toContain("sesame")
    })

    test("NODEWRIGHT_TOKEN is the token of both server and client", function* () {
      const withToken = Effect.withConfigProvider(ConfigProvider.fromMap(new Map([["NODEWRIGHT_TOKEN", "sesame"]])))
      const { address } = yield* withToken(rpcServer({ host }))
      expect(yield* reasonOf(Node.call(address, Dump))).toBe("ErrorReply")
      expect((yield* withToken(serving(Node.call(address, Dump)))).result).toBe("dumped")
    })

    for (const [kind, server] of Object.entries({ RPC: NodeDefinition.serveRpc(0), HTTP: routes })) {
      test(`an ${kind} port refuses a foreign Origin, and on loopback a foreign Host`, function* () {
        const allowedOrigins = ["https://app.example"]
        const [shy, open] = [yield* serving(server, { allowedOrigins }), yield* serving(server, { host })]
        for (const [{ address }, headers, allowed] of [
          [shy, { host: "localhost:1", origin: "http://localhost:1" }, true],
          [shy, { host: "[::1]:1" }, true],
          [shy, { origin: "https://app.example" }, true],
          [shy, { host: "app.example" }, true],
          [shy, { origin: "http://app.example" }, false],
          [shy, { origin: "null" }, false],
          [shy, { host: "localhost:1", origin: "http://localhost:2" }, false],
          [shy, { host: "other.example", origin: "http://other.example" }, false],
          [shy, { host: "127.0.0.1.other.example" }, false],
          [open, { host: "node.example" }, true],
          [open, { host: "node.example", origin: "http://other.example" }, false],
        ] as const) {
          const { status } = yield* Node.httpRequest(address, "/", { method: "POST", headers, body: "[]" })
          const upgrade = yield* reasonOf(Node.openWebSocket(address, "/", { headers }))
          expect([status, upgrade], JSON.stringify(headers)).toEqual(
            allowed ? [200, "it succeeded"] : [403, "Unreachable"],
          )
        }
        const preflight = yield* Node.httpRequest(shy.address, "/", {
          method: "OPTIONS",
          headers: { origin: allowedOrigins[0] },
        })
        expect([preflight.status, preflight.headers["access-control-allow-origin"]]).toEqual([204, allowedOrigins[0]])
      })
    }

    test("the body of an HTTP request does not pass for messages on a TCP port", function* () {
      let handled = 0
      const handler = Handler.message(Schema.TaggedStruct("Act", {}), () => Effect.sync(() => handled++))
      const { address, logged } = yield* serving(NodeDefinition.serveTcp(0, [handler]))
      expect(yield* reasonOf(Node.httpRequest(address, "/", { method: "POST", body: '\n{"_tag":"Act"}\n' }))).toBe(
        "Closed",
      )
      yield* logged(/lines of JSON, not HTTP/)
      expect(handled).toBe(0)
    })
  })
