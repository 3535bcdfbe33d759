import { readFileSync } from "node:fs"
import { setTimeout } from "node:timers/promises"
import { freePort, jsonLinesOf, listening, startNode } from "../support/processes.js"

const IMPORT_EFFECT = 'await import("effect/Effect"); await import("effect/Schema"); console.log(0)'

const startTransmitter = async (bench) => {
  const config = JSON.parse(readFileSync(new URL("../../configs/tst_graph_node_transmitter.json", import.meta.url)))
  const port = await freePort()
  config.nodeConfig.nodePorts = { nodeUdpPort: 0, nodeTcpPort: 0, nodeRpcPort: port }
  config.nodeConfig.adminPort = 0
  const started = performance.now()
  const node = startNode(bench, config)
  await listening(port)
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "Ping" })
  const { result } = await (await fetch(`http://127.0.0.1:${port}`, { method: "POST", body })).json()
  if (result !== "Pong") throw new Error(`Ping gave ${result}`)
  return { node, millis: performance.now() - started }
}

const timeToFirstReply = async (bench) => {
  const { millis, node } = await startTransmitter(bench)
  await node.stop()
  return millis
}

export const run = async (bench) => {
  // The first fetch loads its own library, which is no part of the node's time.
  await timeToFirstReply(bench)
  await bench.compare("A graph node on LevelDB, from start to first reply", {
    unit: "ms",
    ours: () => timeToFirstReply(bench),
    peerName: "importing Effect and Schema",
    peer: async () => {
      const started = performance.now()
      await jsonLinesOf("--input-type=module", "--eval", IMPORT_EFFECT)
      return performance.now() - started
    },
    rounds: bench.rounds * 3,
    atMost: 1.6,
  })

  const windowMillis = bench.quick ? 200 : 10_000
  const { node } = await startTransmitter(bench)
  const idleShare = async () => {
    const before = node.cpuMillis()
    await setTimeout(windowMillis)
    return (100 * (node.cpuMillis() - before)) / windowMillis
  }
  await bench.figure("The same node, idle", { unit: "% of a core", measure: idleShare, atMost: 2 })
  await bench.figure("The same node, idle", { unit: "MiB", measure: node.residentMiB, rounds: 1, atMost: 120 })
}
