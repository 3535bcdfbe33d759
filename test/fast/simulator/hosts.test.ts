import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Console, ControlFlow, Node, NodeDefinition, Random, Rpc, State, Time } from "nodewright"
import { describe, expect, it } from "vitest"
import { expectToHold, nodeThat, simulate } from "../../support/simulation.js"

const Clocks = Rpc.method("Clocks", { result: Schema.Struct({ wall: Schema.Number, monotonic: Schema.Number }) })
const Watch = nodeThat(
  NodeDefinition.serveRpc(80, [
    Rpc.handle(Clocks, () => Effect.all({ wall: Time.posixMillis, monotonic: Time.monotonicMillis })),
  ]),
)

const Ticker = nodeThat(
  Effect.gen(function* () {
    yield* Effect.addFinalizer(() => Effect.logInfo("finalizer"))
    yield* NodeDefinition.fork("ticker", ControlFlow.every("1 second", Effect.logInfo("tick")))
  }),
)

const count = (logs: ReadonlyArray<{ message: string }>, text: string) =>
  logs.filter(({ message }) => message === text).length

describe("a simulated host", () => {
  it("runs no finalizer and nothing else after a crash, and both after a restart and a stop", () => {
    const report = expectToHold((sim) =>
      Effect.gen(function* () {
        const host = yield* sim.start("a", Ticker, {})
        yield* Effect.sleep("2500 millis")
        yield* host.crash
        yield* Effect.sleep("10 seconds")
        expect((yield* host.logs).map(({ message }) => message)).toEqual(["tick", "tick", "tick"])
        expect(yield* host.state).toBe("crashed")
        yield* host.restart
        yield* Effect.sleep("500 millis")
        yield* host.stop
        expect((yield* host.logs).slice(3).map(({ message }) => message)).toEqual(["tick", "finalizer"])
      }),
    )
    expect(report.faults).toEqual({ crash: 1 })
  })

  it("does nothing while paused, and answers what waited once it resumes", () => {
    expectToHold((sim) =>
      Effect.gen(function* () {
        const [ticker, watch] = [yield* sim.start("ticker", Ticker, {}), yield* sim.start("watch", Watch, {})]
        yield* Effect.sleep(100)
        yield* Effect.all([ticker.pause(), watch.pause("5 seconds")])
        const [waited] = yield* Effect.timed(Node.call(watch.address(80), Clocks))
        expect(Duration.toMillis(waited)).toBeGreaterThan(4990)
        expect(count(yield* ticker.logs, "tick")).toBe(1)
        yield* ticker.resume
        yield* Effect.sleep(100)
        expect(count(yield* ticker.logs, "tick")).toBe(2)
      }),
    )
  })

  it("has a clock of its own, which skews, jumps and is corrected by healing", () => {
    expectToHold((sim) =>
      Effect.gen(function* () {
        const host = yield* sim.start("a", Watch, {})
        const ahead = Effect.gen(function* () {
          const { monotonic, wall } = yield* Node.call(host.address(80), Clocks)
          return [wall - (yield* Time.posixMillis), monotonic - (yield* Time.monotonicMillis)].map(
            (millis) => Math.round(millis / 1000) + 0,
          )
        })
        yield* host.jumpClock(-60_000)
        expect(yield* ahead).toEqual([-60, 0])
        yield* host.skewClock(1.1)
        yield* Effect.sleep("100 seconds")
        expect(yield* ahead).toEqual([-50, 10])
        yield* sim.heal
        expect(yield* ahead).toEqual([0, 10])
      }),
    )
  })

  it("draws from a Random that differs by seed, host and restart, and by nothing else", () => {
    const Dice = nodeThat(Effect.flatMap(Random.uuid, Effect.logInfo))
    const draws = (seed: number) => {
      const drawn: Array<string> = []
      expectToHold(
        (sim) =>
          Effect.gen(function* () {
            const hosts = [yield* sim.start("a", Dice, {}), yield* sim.start("b", Dice, {})]
            yield* hosts[0]!.restart
            for (const host of hosts) drawn.push(...(yield* host.logs).map(({ message }) => message))
          }),
        { seed },
      )
      return drawn
    }
    expect(new Set([...draws(1), ...draws(2)]).size).toBe(6)
    expect(draws(1)).toEqual(draws(1))
  })

  it("runs ready fibers in an order that the seed picks", () => {
    const order = (seed: number) => {
      let ran = ""
      expectToHold(
        () => Effect.forEach("abcd", (name) => Effect.sync(() => (ran += name)), { concurrency: "unbounded" }),
        { seed },
      )
      return ran
    }
    expect(new Set([1, 2, 3, 4, 5, 6, 7, 8].map(order)).size).toBeGreaterThan(3)
  })

  it("takes console input, and gives what each command printed", () => {
    const Adder = nodeThat(
      Effect.gen(function* () {
        const sum = yield* State.make(0)
        const add = Console.command("Add", {
          description: "Adds.",
          args: { n: Console.argument(Schema.Number) },
          run: ({ n }) => Effect.map(State.atomically(State.updateAndGet(sum, (old) => old + n)), String),
        })
        yield* NodeDefinition.serveConsole([add])
      }),
    )
    expectToHold((sim) =>
      Effect.gen(function* () {
        const host = yield* sim.start("a", Adder, {})
        expect([yield* host.enter("Add 2"), yield* host.enter("add 3")]).toEqual(["2", "5"])
        yield* host.type("Exit")
        yield* host.awaitExit
      }),
    )
  })

  it("is started again after it stops on a full disk, which counts as a fault only once it refuses a write", () => {
    const Writer = nodeThat(
      Effect.flatMap(Node.openDatabase("db"), (store) =>
        NodeDefinition.fork(
          "writer",
          ControlFlow.every(
            "1 second",
            Effect.zipRight(store.put(Uint8Array.of(1), Uint8Array.of(1)), Effect.logInfo("wrote")),
          ),
          { critical: true },
        ),
      ),
    )
    const report = expectToHold((sim) =>
      Effect.gen(function* () {
        const [writer, idle] = [yield* sim.start("writer", Writer, {}), yield* sim.start("idle", Ticker, {})]
        yield* writer.awaitLog("wrote")
        yield* Effect.all([writer.fillDisk("3 seconds"), idle.fillDisk()])
        yield* writer.awaitExit
        yield* sim.eventually(
          "it writes again",
          Effect.map(writer.logs, (logs) => count(logs, "wrote") > 1),
        )
      }),
    )
    expect(report.faults).toEqual({ diskFull: 1 })
  })

  it.each([
    ["client", {}, /the name is taken/],
    ["a", { nodeConfig: { prot: 1 } }, /nodeConfig\.prot: unknown member/],
    ["a", { node: "Other" }, /wanted "Test", got "Other"/],
    ["a", "missing.json", /no example "missing.json"/],
  ])("refuses to start as %s with %j", (name, config, message) => {
    expect(simulate((sim) => sim.start(name, Ticker, config)).failure?.message).toMatch(message)
  })
})
