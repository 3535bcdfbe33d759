import { fileURLToPath } from "node:url"
import { jsonLinesOf, MAIN } from "../support/processes.js"

const MANY_HOSTS = fileURLToPath(new URL("../support/many-hosts.js", import.meta.url))

/** A field of `simulate --json` for each second that the seeds took, on one core, the JIT's warm-up included. */
const perSecond = async (scenario, seeds, field) => {
  const reports = await jsonLinesOf(MAIN, "simulate", scenario, "--seeds", `1..${seeds}`, "--json", "--jobs", "1")
  if (reports.some(({ verdict }) => verdict !== "pass")) throw new Error(`${scenario} did not pass`)
  const total = (name) => reports.reduce((sum, report) => sum + report[name], 0)
  return total(field) / (total("wallMs") / 1000)
}

export const run = async (bench) => {
  const seeds = bench.quick ? 2 : 30
  await bench.figure(`\`graph-chain\`, ${seeds} seeds on one core`, {
    unit: "times real time",
    measure: async () => (await perSecond("graph-chain", seeds, "simulatedMs")) / 1000,
    atLeast: 100,
  })
  await bench.figure(`\`ping-pong\`, ${seeds} seeds on one core`, {
    unit: "messages/s",
    measure: () => perSecond("ping-pong", seeds, "messages"),
    atLeast: 20_000,
  })
  const hosts = bench.quick ? 10 : 200
  await bench.figure(`${hosts} graph nodes for a simulated minute, peak memory`, {
    unit: "MiB",
    measure: async () => (await jsonLinesOf(MANY_HOSTS, hosts))[0].peakMiB,
    rounds: 1,
    atMost: 1024,
  })
}
