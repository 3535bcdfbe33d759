import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Node, NodeDefinition } from "nodewright"
import { Scenario, Simulator } from "nodewright/testing"

type Script = (sim: Scenario.Simulation) => Effect.Effect<unknown, unknown, Scenario.Services>

export const simulate = (script: Script, options: Partial<Simulator.RunOptions> = {}) =>
  Simulator.run(Scenario.make("test", script), { seed: 1, ...options })

/** Runs a script whose own assertions are the test. */
export const expectToHold = (script: Script, options: Partial<Simulator.RunOptions> = {}) => {
  const report = simulate(script, options)
  if (report.failure !== undefined) throw new Error(report.failure.message)
  return report
}

/** A node without a config that sets itself up and then waits. */
export const nodeThat = (setUp: Effect.Effect<unknown, unknown, NodeDefinition.Services>) =>
  NodeDefinition.make({
    name: "Test",
    config: Schema.Struct({}),
    run: () => Effect.zipRight(setUp, Node.awaitFinished),
  })

export const firstFailure = (
  scenario: Scenario.Scenario,
  seeds: number,
  duration?: Simulator.RunOptions["duration"],
) => {
  for (let seed = 1; seed <= seeds; seed++) {
    const report = Simulator.run(scenario, { seed, duration })
    if (report.verdict === "fail") return report
  }
  throw new Error(`${scenario.name} passed all of ${seeds} seeds`)
}
