import { it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { Bytes, Database, type NodeDefinition, Table } from "nodewright"
import { type Scenario, Simulator } from "nodewright/testing"
import { describe, expect } from "vitest"
import { GraphNode } from "../../../samples/graph-chain/graph-node.js"
import { graphChainWith } from "../../../samples/graph-chain/scenario.js"
import { bankScenario, BUGS } from "../../support/bank.js"
import { firstFailure } from "../../support/simulation.js"

const catchAndShrink = (scenario: Scenario.Scenario, duration?: "15 seconds") => {
  const failing = firstFailure(scenario, 100, duration)
  const shrunk = Simulator.shrink(scenario, failing)
  const replay = (faults: ReadonlyArray<Simulator.Fault>) =>
    Simulator.run(scenario, { seed: failing.seed, duration, faults })
  const { chosenFaults } = shrunk
  expect(chosenFaults.length).toBeLessThanOrEqual(5)
  expect(replay(chosenFaults)).toMatchObject({ traceHash: shrunk.traceHash, failure: { name: failing.failure!.name } })
  for (const fault of chosenFaults) {
    expect(replay(chosenFaults.filter((other) => other !== fault)).failure?.name).not.toBe(failing.failure!.name)
  }
  return { message: shrunk.failure!.message, kinds: chosenFaults.map(({ kind }) => kind) }
}

describe("the bank", () => {
  it.live("passes 100 seeds without a bug", () => Simulator.check(bankScenario("none"), { seeds: 100 }))

  const symptoms = {
    "acknowledge before sync": { message: /the bank has each deposit once/, kinds: ["crash"] },
    "no replay check": { message: /the bank has each deposit once/, kinds: [expect.any(String)] },
    "lost update": { message: /the bank has each deposit once/ },
    "frame assumed whole": { message: /bank logged a defect.*JSON/s, kinds: ["split"] },
    "no resend": { message: /the mirror has each deposit once/, kinds: [expect.stringMatching(/drop|artition/)] },
  }
  it.each(BUGS)("with the bug '%s' fails within 100 seeds and shrinks to a minimal list", (bug) => {
    const { message, ...rest } = symptoms[bug]
    expect(catchAndShrink(bankScenario(bug))).toMatchObject({ message: expect.stringMatching(message), ...rest })
  })
})

type Engine = Effect.Effect.Success<ReturnType<Database.Database["Type"]["open"]>>

/** The shipped graph node, on a database that has been tampered with. */
const graphNodeOn = (tamper: (engine: Engine) => Partial<Engine>): NodeDefinition.Definition => ({
  ...GraphNode,
  run: (config, scenario) =>
    Effect.updateService(GraphNode.run(config, scenario), Database.Database, ({ open }) => ({
      open: (path, options) => Effect.map(open(path, options), (engine) => ({ ...engine, ...tamper(engine) })),
    })),
})

// A stored key is a 1, then the table's name, then the row's key.
const appliedPrefix = `01${Bytes.toHex(Table.textKey.encode("applied"))}`

describe("the graph-chain scenario", () => {
  it("catches a graph node that acknowledges before it syncs", () => {
    const broken = graphNodeOn(({ write }) => ({ write: (operations) => write(operations, false) }))
    expect(catchAndShrink(graphChainWith(broken), "15 seconds").kinds).toContain("crash")
  })

  it("catches a graph node that forgets which transfers it has applied", () => {
    const broken = graphNodeOn(({ get }) => ({
      get: (key) => (Bytes.toHex(key).startsWith(appliedPrefix) ? Effect.succeed(undefined) : get(key)),
    }))
    expect(catchAndShrink(graphChainWith(broken), "15 seconds").message).toMatch(/twice/)
  })
})
