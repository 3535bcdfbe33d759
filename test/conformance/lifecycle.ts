import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { Codec, Http, Node, NodeDefinition, Rpc, Time } from "nodewright"
import { describe, expect } from "vitest"
import type { Backend } from "../support/backends.js"
import { testsOn } from "../support/outcomes.js"
import { rpcServer, Wait } from "../support/rpc-fixture.js"
import { echo, exchange, local, next, openLines, raw, reasonOf, rest, serving, until } from "../support/wire.js"

const { boundPorts, fork, serveHttp, serveRpc, serveStream, serveTcp, serveUdp, stopServing, supervise } =
  NodeDefinition

const SERVERS = {
  tcp: (port: number) => serveTcp(port, []),
  udp: (port: number) => serveUdp(port, []),
  rpc: (port: number) => serveRpc(port),
  http: (port: number) => serveHttp(port, []),
}

export const lifecycleSuite = (backend: Backend) =>
  describe("Servers and processes", () => {
    const test = testsOn(backend)
    const inDefinition = (name: string, body: () => Generator<unknown, unknown, never>) =>
      test(name, function* () {
        yield* serving(Effect.gen(body as () => Generator<never, unknown, never>))
      })
    /** Only simulated time is exact enough to hold a stop to its two seconds. */
    const promptly = <E>(stop: Effect.Effect<void, E>) =>
      Effect.gen(function* () {
        const started = yield* Time.monotonicMillis
        yield* stop
        expect((yield* Time.monotonicMillis) - started).toBeLessThan(backend.name === "simulated" ? 2000 : 20_000)
      })

    for (const [protocol, serve] of Object.entries(SERVERS)) {
      inDefinition(`${protocol}: port 0 is listed, cannot be bound twice, and is free after stopServing`, function* () {
        const { port } = yield* serve(0)
        expect((yield* Effect.flip(serve(port))).message).toContain(`port ${port} is already in use`)
        expect(yield* boundPorts).toEqual([{ protocol, ...local(port) }])
        yield* stopServing(port)
        expect(yield* boundPorts).toEqual([])
        expect(yield* serve(port)).toEqual(local(port))
      })
    }

    inDefinition("stopServing closes the connections of one server, and leaves the others", function* () {
      const [{ port }, other] = [yield* serveStream(0, Codec.lines, echo), yield* serveRpc(0)]
      const connection = yield* openLines(local(port))
      yield* stopServing(port, "udp")
      yield* Effect.zipRight(connection.send("alive\n"), next(connection))
      const closing = yield* Effect.fork(Effect.tap(rest(connection), connection.close))
      yield* stopServing(port, "tcp")
      expect(yield* Fiber.join(closing)).toEqual([])
      expect(yield* reasonOf(exchange(local(port), ""))).toBe("Refused")
      expect(yield* Node.call(other, Rpc.Ping)).toBe("Pong")
    })

    test("a node stops promptly with idle clients of every kind, and its ports can be bound again", function* () {
      const all = ([tcp, rpc, http]: ReadonlyArray<number>) =>
        Effect.all([serveTcp(tcp, []), serveRpc(rpc), serveHttp(http, [Http.webSocket("/", echo)])]).pipe(
          Effect.map((bound) => bound.map(({ port }) => port)),
        )
      const { node, result: ports } = yield* serving(all([0, 0, 0]))
      for (const port of ports) yield* Node.openStream(local(port), raw)
      for (const port of ports.slice(1)) {
        yield* Node.openWebSocket(local(port), "/")
        const keptAlive = yield* Node.openStream(local(port), raw)
        yield* Effect.zipRight(keptAlive.send("GET / HTTP/1.1\r\nhost: localhost\r\n\r\n"), next(keptAlive))
      }
      yield* promptly(node.stop)
      expect((yield* serving(all(ports))).result).toEqual(ports)
    })

    test("a node stops promptly however many of its peers never close, and what it sent arrives", function* () {
      let arrived = 0
      const deaf = serveStream(0, Codec.lines, (connection) =>
        Effect.flatMap(next(connection), () => (arrived++, Effect.never)),
      )
      const { address } = yield* serving(deaf)
      const { node, result } = yield* serving(Effect.replicateEffect(openLines(address), 12))
      yield* Effect.forEach(result, ({ send }) => send("goodbye\n"))
      yield* promptly(node.stop)
      yield* until(() => arrived === 12)
    })

    test("a stopping node interrupts a call that does not end, and its caller hears", function* () {
      const { address, node, seen } = yield* rpcServer()
      const call = yield* Effect.fork(reasonOf(Node.call(address, Wait)))
      yield* until(() => seen.waiting === 1)
      yield* promptly(node.stop)
      expect([seen.interrupted, yield* Fiber.join(call)]).toEqual([1, "Closed"])
    })

    test("a node that fails at start frees what it had bound", function* () {
      let port = 0
      const twice = Effect.flatMap(serveRpc(0), (bound) => serveRpc((port = bound.port)))
      expect((yield* Effect.flip(serving(twice))).message).toContain(`port ${port} is already in use`)
      expect((yield* serving(serveRpc(port))).result).toEqual(local(port))
    })

    inDefinition("a process can be polled, awaited, joined and killed", function* () {
      const gate = yield* Deferred.make<number>()
      const worker = yield* fork("worker", Deferred.await(gate))
      expect(yield* worker.poll).toEqual(Option.none())
      yield* Deferred.succeed(gate, 7)
      expect([yield* worker.join, yield* worker.poll]).toEqual([7, Option.some(Exit.succeed(7))])

      const steps: Array<string> = []
      const step = (name: string) => Effect.sync(() => steps.push(name))
      const endless = Effect.ensuring(Effect.zipRight(step("start"), Effect.never), Effect.delay(step("clean up"), 1))
      const victim = yield* fork("victim", endless)
      yield* until(() => steps.length === 1)
      yield* victim.kill
      expect([steps, Exit.isInterrupted(yield* victim.await)]).toEqual([["start", "clean up"], true])
    })

    test("a failed process is logged and the node goes on, unless it is critical", function* () {
      const { address, logged, result } = yield* serving(Effect.zipRight(serveRpc(0), fork("p", Effect.fail("oops"))))
      expect(yield* Effect.flip(result.join)).toBe("oops")
      yield* logged(/^ERROR The process "p" failed: oops/)
      expect(yield* Node.call(address, Rpc.Ping)).toBe("Pong")

      const critical = serving(fork("p", Effect.fail("fatal"), { critical: true }))
      expect((yield* Effect.flip(Effect.flatMap(critical, ({ node }) => node.await))).message).toBe("fatal")
    })

    test("a supervised process starts again after a failure or a defect, with a growing pause", function* () {
      const starts: Array<number> = []
      const flaky = Effect.flatMap(
        Time.monotonicMillis,
        (now) =>
          [Effect.fail("one"), Effect.dieMessage("two"), Effect.fail("three"), Effect.succeed("done")][
            starts.push(now) - 1
          ],
      )
      const { logs, result } = yield* serving(supervise("flaky", flaky, { initial: 8 }))
      expect(yield* result.join).toBe("done")
      expect(logs.map((line) => line.split(" ")[0])).toEqual(["WARN", "ERROR", "WARN"])
      expect(starts[3] - starts[2]).toBeGreaterThanOrEqual(14)
    })

    test("processes end with their node, and a killed one is not started again", function* () {
      const seen = { started: 0, ended: 0 }
      const work = Effect.ensuring(
        Effect.suspend(() => (seen.started++, Effect.never)),
        Effect.sync(() => seen.ended++),
      )
      const { logs, node, result } = yield* serving(
        Effect.all([supervise("a", work), supervise("b", work), fork("c", work)]),
      )
      yield* until(() => seen.started === 3)
      yield* result[0].kill
      yield* node.stop
      expect([seen, logs]).toEqual([{ started: 3, ended: 3 }, []])
    })
  })
