/** The three implementations of the core services, behind one interface, for the conformance suites. */
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import * as HashSet from "effect/HashSet"
import * as Layer from "effect/Layer"
import * as EffectLogger from "effect/Logger"
import { Live, Node } from "nodewright"
import { Scenario, Simulator, TestHost } from "nodewright/testing"

export type Program = Effect.Effect<unknown, unknown, Scenario.Services>

export interface Backend {
  readonly name: "live" | "test layer" | "simulated"
  /** Runs a test with the core services, a client Node, a Scope and an empty home folder. */
  readonly run: (program: Program) => Promise<void>
}

const rethrow = (exit: Exit.Exit<unknown, unknown>): void => {
  if (Exit.isFailure(exit)) throw Cause.squash(exit.cause)
}

export const testLayer: Backend = {
  name: "test layer",
  run: async (program) =>
    rethrow(await Effect.runPromiseExit(Effect.provide(Effect.scoped(program), TestHost.layer()))),
}

/** Each seed is another order of fibers. The logger is removed, as a suite provokes defects on purpose. */
export const simulatedWith = (seeds: ReadonlyArray<number>): Backend => ({
  name: "simulated",
  run: async (program) => {
    for (const seed of seeds) {
      let exit: Exit.Exit<unknown, unknown> = Exit.void
      const quiet = Effect.locally(Effect.scoped(program), FiberRef.currentLoggers, HashSet.empty())
      const scenario = Scenario.make("conformance", () => Effect.map(Effect.exit(quiet), (result) => (exit = result)))
      const { failure } = Simulator.run(scenario, { seed })
      if (failure !== undefined) throw new Error(`Seed ${seed}: ${failure.message}`)
      rethrow(exit)
    }
  },
})

export const simulated: Backend = simulatedWith([1, 2, 3])

export const live: Backend = {
  name: "live",
  run: async (program) => {
    const home = mkdtempSync(join(tmpdir(), "nodewright-"))
    const quiet = EffectLogger.remove(EffectLogger.defaultLogger)
    const layer = Node.layer().pipe(Layer.provideMerge(Live.layer({ home })), Layer.provideMerge(quiet))
    try {
      rethrow(await Effect.runPromiseExit(Effect.provide(Effect.scoped(program), layer)))
    } finally {
      rmSync(home, { recursive: true, force: true })
    }
  },
}
