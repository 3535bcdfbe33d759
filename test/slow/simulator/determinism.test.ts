import { setImmediate } from "node:timers/promises"
import { Simulator } from "nodewright/testing"
import { expect, it } from "vitest"
import { graphChain } from "../../../samples/graph-chain/scenario.js"
import { sandbox } from "../../support/processes.js"

const SEEDS = 200
const DURATION_MILLIS = 2000

const hashesFromProcess = async (seeds: string) => {
  const args = [
    "simulate",
    "graph-chain",
    "--seeds",
    seeds,
    "--duration",
    `${DURATION_MILLIS}ms`,
    "--json",
    "--jobs",
    "1",
  ]
  const { stdout } = await sandbox().run(args)
  return stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line).traceHash)
}

it(
  "gives a seed the same trace alone, after other seeds in either order, and in another process",
  { timeout: 300_000 },
  async () => {
    const ascending = hashesFromProcess(`1..${SEEDS}`)
    const descending = []
    for (let seed = SEEDS; seed >= 1; seed--) {
      await setImmediate()
      descending.push(Simulator.run(graphChain, { seed, duration: DURATION_MILLIS }).traceHash)
    }
    const hashes = descending.toReversed()
    expect(await ascending).toEqual(hashes)
    expect(new Set(hashes).size).toBe(SEEDS)
    for (const seed of [77, 150]) expect(await hashesFromProcess(`${seed}..${seed}`)).toEqual([hashes[seed - 1]])
  },
)
