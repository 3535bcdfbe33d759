import { randomBytes } from "node:crypto"
import { existsSync } from "node:fs"
import { readFile } from "node:fs/promises"
import { it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { Codec, Node, NodeDefinition, Rpc, State } from "nodewright"
import { Scenario, Simulator } from "nodewright/testing"
import { afterEach, describe, expect, vi } from "vitest"
import { nodeThat, simulate } from "../../support/simulation.js"

const withNode = (setUp: Parameters<typeof nodeThat>[0], options?: Scenario.HostOptions) =>
  simulate((sim) => Effect.all([sim.start("a", nodeThat(setUp), {}, options), Effect.sleep(1000), sim.completed(1)]))

describe("a run's verdict", () => {
  it("is pass with a completed operation, and inconclusive with none", () => {
    expect(simulate((sim) => sim.attempt(Effect.void))).toMatchObject({ verdict: "pass", operations: 1 })
    expect(simulate((sim) => sim.workload(Effect.fail("refused"), { duration: 1000 }))).toMatchObject({
      verdict: "inconclusive",
      operations: 0,
    })
  })

  it("is fail when an invariant breaks for a moment, or only at the very end", () => {
    const breaking = (mend: boolean) =>
      simulate((sim) =>
        Effect.gen(function* () {
          let holds = true
          yield* sim.invariant(
            "it holds",
            Effect.sync(() => holds),
          )
          yield* Effect.sleep(1200)
          holds = false
          if (mend) yield* Effect.map(Effect.sleep(1000), () => (holds = true))
        }),
      ).failure
    expect(breaking(true)).toMatchObject({ kind: "invariant", name: "it holds", atMillis: expect.closeTo(1500, -2) })
    expect(breaking(false)).toMatchObject({ kind: "invariant", atMillis: expect.closeTo(1200, -2) })
  })

  it("is not fail when an invariant cannot reach a crashed host, and checks see through partitions", () => {
    let answers = 0
    const report = simulate((sim) =>
      Effect.gen(function* () {
        const host = yield* sim.start("a", nodeThat(NodeDefinition.serveRpc(80)), {})
        yield* sim.partition([host], ["client"])
        yield* sim.invariant(
          "it answers",
          Effect.map(Node.call(host.address(80), Rpc.Ping), () => ++answers),
        )
        yield* Effect.all([Effect.sleep(1200), host.crash, Effect.sleep(10_000), sim.completed(1)])
      }),
    )
    expect([report.verdict, answers]).toEqual(["pass", 3])
  })

  it("is fail when an invariant never got to check anything", () => {
    const { failure } = simulate((sim) =>
      Effect.zipRight(
        sim.invariant("it answers", Effect.asVoid(Node.call({ host: "client", port: 1 }, Rpc.Ping))),
        Effect.sleep(2000),
      ),
    )
    expect(failure?.message).toMatch(/"it answers" could never be checked: .*nothing is listening/)
  })

  it("is fail, with the last reason, when convergence misses its deadline", () => {
    const { failure } = simulate((sim) =>
      sim.eventually("it settles", Scenario.expect(false, "3 of 4"), { within: "9 seconds" }),
    )
    expect(failure).toMatchObject({
      kind: "convergence",
      message: '"it settles" did not hold within 9s: 3 of 4',
      atMillis: expect.closeTo(9000, -2),
    })
  })

  it("is fail when an operation breaks an expectation, a node fails, or a node logs a defect", () => {
    expect(simulate((sim) => sim.attempt(Scenario.expect(false, "wrong answer"))).failure?.message).toBe("wrong answer")
    expect(withNode(Effect.fail("no luck")).failure).toMatchObject({ kind: "node", message: "a failed: no luck" })
    const throwing = NodeDefinition.fork("worker", Effect.dieMessage("a bug"))
    expect(withNode(throwing).failure?.message).toMatch(/a logged a defect.*"worker".*a bug/s)
    expect(withNode(throwing, { tolerateDefects: true }).verdict).toBe("pass")
  })

  it("names what each host waits on in a deadlock", () => {
    const Listener = nodeThat(NodeDefinition.serveStream(80, Codec.lines, (connection) => connection.receive))
    const Caller = nodeThat(
      Effect.gen(function* () {
        const connection = yield* Node.openStream({ host: "listener", port: 80 }, Codec.lines)
        yield* NodeDefinition.fork("reader", connection.receive)
        yield* NodeDefinition.fork("waiter", State.atomically(State.retry))
      }),
    )
    const { failure } = simulate((sim) =>
      Effect.gen(function* () {
        yield* sim.start("listener", Listener, {})
        yield* (yield* sim.start("caller", Caller, {})).awaitLog("never")
      }),
    )
    expect(failure?.kind).toBe("deadlock")
    expect(failure?.message).toMatch(/client:\n +the scenario waits for a log line with never/)
    expect(failure?.message).toMatch(/listener:[^:]*a handler of the TCP server waits for data from caller:/)
    expect(failure?.message).toContain('process "reader" waits for data from listener:80')
    expect(failure?.message).toContain('process "waiter" waits for a State transaction that retried')
  })

  it("is fail for a scenario that never ends", () => {
    expect(simulate(() => Effect.forever(Effect.sleep("1 minute"))).failure?.kind).toBe("timeout")
  })

  it("takes Effect.never for a wait, not for a real timer", () => {
    expect(withNode(NodeDefinition.fork("idle", Effect.never)).verdict).toBe("pass")
  })
})

describe("a node that leaves the simulation", () => {
  it.each<[string, Effect.Effect<unknown>]>([
    ["a real timer", Effect.async(() => clearTimeout(setTimeout(() => undefined, 1000)))],
    ["a promise", Effect.promise(() => Promise.resolve())],
    ["a promise", Effect.promise(() => readFile("package.json"))],
    ["Date.now()", Effect.sync(() => Date.now())],
    ["new Date()", Effect.sync(() => new Date())],
    ["performance.now()", Effect.sync(() => performance.now())],
    ["process.hrtime.bigint()", Effect.sync(() => process.hrtime.bigint())],
    ["Math.random()", Effect.sync(() => Math.random())],
    ["real randomness", Effect.sync(() => randomBytes(4))],
    ["crypto.randomUUID()", Effect.sync(() => crypto.randomUUID())],
    ["fs.existsSync()", Effect.sync(() => existsSync("package.json"))],
  ])("by using %s is reported, with the place", (what, escape) => {
    const { failure } = withNode(escape)
    expect(failure).toMatchObject({ kind: "escape", name: "a", message: expect.stringContaining(`it used ${what}`) })
    expect(failure?.message).toContain("verdicts.test.ts")
  })
})

describe("a run", () => {
  it("leaves no fiber and no patched global behind", () => {
    const globals = () => [
      Date,
      Date.now,
      Math.random,
      performance.now,
      process.hrtime,
      setInterval,
      Fiber.unsafeRoots(undefined).length,
    ]
    const before = globals()
    simulate((sim) =>
      Effect.flatMap(sim.start("a", nodeThat(NodeDefinition.serveRpc(80)), {}), ({ crash, restart }) =>
        Effect.all([crash, restart]),
      ),
    )
    expect(globals()).toEqual(before)
  })
})

describe("Simulator.check", () => {
  const failsOnThree = Scenario.make("three", (sim) => sim.attempt(Scenario.expect(sim.seed !== 3, "it is three")))
  afterEach(() => vi.unstubAllEnvs())

  it.effect("gives the reports of seeds that pass", () =>
    Effect.map(Simulator.check(failsOnThree, { seeds: [1, 2, 4] }), (reports) =>
      expect(reports.map(({ seed }) => seed)).toEqual([1, 2, 4]),
    ),
  )

  it.effect("fails with the one command that replays the seed", () =>
    Effect.map(Effect.flip(Simulator.check(failsOnThree)), ({ message }) =>
      expect(message).toMatch(
        /it is three\n.*\n {2}NODEWRIGHT_REPLAY=three:3 npx vitest run test\/fast\/simulator\/verdicts\.test\.ts$/,
      ),
    ),
  )

  it.effect("runs that seed alone under that command", () =>
    Effect.gen(function* () {
      vi.stubEnv("NODEWRIGHT_REPLAY", "three:77")
      expect((yield* Simulator.check(failsOnThree)).map(({ seed }) => seed)).toEqual([77])
    }),
  )

  it.effect("fails when every seed is inconclusive", () =>
    Effect.map(
      Effect.flip(
        Simulator.check(
          Scenario.make("idle", () => Effect.void),
          { seeds: 2 },
        ),
      ),
      ({ message }) => expect(message).toMatch(/inconclusive/),
    ),
  )
})
