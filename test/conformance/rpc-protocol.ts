import * as Effect from "effect/Effect"
import { type Address, Bytes, type NetworkError, Node } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { BREAKAGES, request, rpcServer, success } from "../support/rpc-fixture.js"
import { exchange, nested, next, range } from "../support/wire.js"

/** Sends one frame, and gives the text of the reply, which is empty if there is none. */
type Carrier = (address: Address, frame: string | Uint8Array) => Effect.Effect<string, NetworkError, Node.Node>

const CARRIERS: Record<string, Carrier> = {
  TCP: (address, frame) => Effect.map(exchange(address, frame), (reply) => reply.trimEnd()),
  HTTP: (address, body) =>
    Effect.map(Node.httpRequest(address, "/", { method: "POST", body }), (response) => {
      expect(response.status).toBe(response.body.length === 0 ? 204 : 200)
      return Bytes.toText(response.body).trimEnd()
    }),
  // A WebSocket has no half-close, so a later call marks the end. Its server runs one call at a time, to keep the order.
  WebSocket: (address, frame) =>
    Effect.gen(function* () {
      const socket = yield* Node.openWebSocket(address, "/")
      yield* Effect.zipRight(socket.send(frame), socket.send(request("marker", "Ping")))
      const reply = String(yield* next(socket))
      yield* socket.close
      return reply.includes('"marker"') ? "" : reply
    }),
}

const failure = (id: unknown, code: number, words = "") => ({
  jsonrpc: "2.0",
  id,
  error: { code, message: expect.stringContaining(words) },
})
const batch = (...calls: Array<string>) => `[${calls.join(",")}]`
const pings = (count: number) => batch(...range(count).map((id) => request(id, "Ping")))
const echoing = (json: string) => `{"jsonrpc":"2.0","id":1,"method":"Echo","params":[${json}]}`

type Cases = ReadonlyArray<readonly [frame: string | Uint8Array, reply: unknown]>

const CASES: Record<string, Cases> = {
  "parameters by name, by position, wrapped or left out": [
    ...[{ a: 5, b: 3 }, [5, 3], [{ a: 5, b: 3 }]].map((params) => [request(1, "Subtract", params), success(1, 2)]),
    ...[undefined, null, [], {}].map((params) => [request(1, "Ping", params), success(1, "Pong")]),
    [request(1, "Subtract", { a: 5, b: "3" }), failure(1, -32602, "b: ")],
    [request(1, "Subtract", [1, 2, 3]), failure(1, -32602, "at most 2")],
    [request(1, "Subtract"), failure(1, -32602, "a: ")],
    [request(1, "Ping", [1]), failure(1, -32602, "no parameters")],
  ] as Cases,
  "ids of every legal kind": [0, -1, 1.5, "", "ж\n", null].map((id) => [request(id, "Ping"), success(id, "Pong")]),
  "frames that are no request": [
    ["{oops", failure(null, -32700, "not JSON")],
    [Uint8Array.of(0x22, 0xff, 0x22), failure(null, -32700, "not UTF-8")],
    ["null", failure(null, -32600)],
    ['{"id":1,"method":"Ping"}', failure(1, -32600, "jsonrpc")],
    ['{"jsonrpc":"2.0","method":1}', failure(null, -32600, "method")],
    [request({}, "Ping"), failure(null, -32600, "id")],
    [request(1, "Ping", "text"), failure(1, -32600, "params")],
    [request(1, "Pign"), failure(1, -32601, 'Did you mean "Ping"?')],
    [request(1, "__proto__"), failure(1, -32601)],
  ],
  "batches and notifications": [
    ["[]", failure(null, -32600, "empty")],
    ["[[]]", [failure(null, -32600)]],
    [
      batch(request(1, "Ping"), "true", request(2, "Ping")),
      [success(1, "Pong"), failure(null, -32600), success(2, "Pong")],
    ],
    [batch(request(undefined, "Ping"), request(7, "Ping")), [success(7, "Pong")]],
    [batch(request(undefined, "Ping"), request(undefined, "Missing")), undefined],
    [request(undefined, "Subtract", ["bad"]), undefined],
    [request(undefined, "Break", ["throws"]), undefined],
  ],
  "typed errors, and handlers that break without telling the caller how": [
    [
      request(1, "Pay", ["13"]),
      { jsonrpc: "2.0", id: 1, error: { code: -32000, message: "TooPoor", data: { _tag: "TooPoor", lacking: "3" } } },
    ],
    ...Object.keys(BREAKAGES).map((how) => [
      request(1, "Break", [how]),
      { jsonrpc: "2.0", id: 1, error: { code: -32603, message: "Internal error" } },
    ]),
  ] as Cases,
  "maxNesting, maxBatchCalls, and maxFrameBytes for a reply": [
    [echoing(nested(126)), success(1, JSON.parse(nested(126)))],
    [echoing(nested(127)), failure(null, -32700, "limit of 128 levels")],
    [echoing(`"\\"${"[".repeat(300)}"`), success(1, `"${"[".repeat(300)}`)],
    [pings(5), range(5).map((id) => success(id, "Pong"))],
    [pings(6), failure(null, -32600, "limit of 5")],
    [request(1, "Fill", [2000]), failure(1, -32002, "limit of 2000 bytes")],
    [
      batch(request(1, "Fill", [1200]), request(2, "Fill", [1200])),
      expect.arrayContaining([failure(expect.any(Number), -32002), success(expect.any(Number), "x".repeat(1200))]),
    ],
  ],
}

export const rpcProtocolSuite = (backend: Backend) =>
  describe.each(Object.entries(CARRIERS))("JSON-RPC over %s", (carrier, carry) => {
    const test = testsOn(backend)
    const limits = { maxBatchCalls: 5, maxFrameBytes: 2000, maxCallsInFlight: carrier === "WebSocket" ? 1 : 5 }

    for (const [name, cases] of Object.entries(CASES)) {
      test(name, function* () {
        const { address } = yield* rpcServer({ limits })
        for (const [frame, expected] of cases) {
          const reply = yield* carry(address, frame)
          expect(reply === "" ? undefined : JSON.parse(reply), String(frame)).toEqual(expected)
        }
      })
    }

    test("an id that a double cannot hold comes back digit for digit", function* () {
      const { address } = yield* rpcServer({ limits })
      const call = '{"jsonrpc":"2.0","id":12345678901234567891,"method":"Ping"}'
      for (const frame of [call, batch("1", call)])
        expect(yield* carry(address, frame)).toContain('"id":12345678901234567891,"result"')
    })
  })
