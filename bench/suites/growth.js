/** What one operation of a graph node costs at ten times the usual size, as a ratio to its cost at the usual size. */
import { once } from "node:events"
import { connect } from "node:net"
import { addBlocks, makeBlocks, signTransfers, startGraphNode, startWatched } from "../support/graph-load.js"
import { callAll } from "../support/pipeline.js"

const microsEach = ({ value }) => 1e6 / value

/** A node with so many K-blocks and applied transfers. */
const grow = async (bench, kBlocks, transfers) => {
  const node = await startWatched(bench)
  const blocks = makeBlocks()
  await addBlocks(node.port, Array.from({ length: kBlocks }, blocks.kBlock), 200)
  let signed = 0
  const sign = (count) => signTransfers((signed += count) - count, count)
  while (signed < transfers) await addBlocks(node.port, blocks.carrying(sign(Math.min(transfers, 50_000))))
  return { node, blocks, sign }
}

const openConnections = async (bench, port, count) => {
  for (let opened = 0; opened < count; opened++) {
    const socket = connect(port, "127.0.0.1").on("error", () => undefined)
    bench.defer(() => socket.destroy())
    await once(socket.setNoDelay(), "connect")
    socket.write('{"jsonrpc":"2.0","id":1,"method":"Ping"}\n')
    await once(socket, "data")
  }
}

export const run = async (bench) => {
  const scale = bench.quick ? 100 : 1
  const usual = await grow(bench, 10_000 / scale, 100_000 / scale)
  const large = await grow(bench, 100_000 / scale, 1_000_000 / scale)
  const count = 10_000 / scale
  const compare = (work, unit, measure, rounds = bench.rounds) =>
    bench.compare(work, {
      unit,
      ours: () => measure(large),
      peerName: "a tenth of that",
      peer: () => measure(usual),
      rounds,
      atMost: 1.5,
    })

  await compare("A K-block, on 100,000 K-blocks and a million transfers", "µs", async ({ blocks, node }) =>
    microsEach(await addBlocks(node.port, Array.from({ length: count }, blocks.kBlock), 200)),
  )
  await compare("A transfer in a microblock, on the same", "µs", async ({ blocks, node, sign }) => {
    const carriers = blocks.carrying(sign(count))
    return (microsEach(await addBlocks(node.port, carriers)) * carriers.length) / count
  })
  await compare(
    "Heap in use, with the window on",
    "MiB",
    async ({ node }) => (await node.withoutGarbage())("nodewright_heap_bytes") / 2 ** 20,
  )
  await compare("Memory of its own", "MiB", ({ node }) => node.ownMiB())
  await bench.compare("Peak memory with LevelDB's mapped files, which the system can drop", {
    ...{ ours: large.node.peakMiB, peer: usual.node.peakMiB, peerName: "a tenth of that" },
    ...{ rounds: 1, unit: "MiB" },
  })
  await compare("Starting on that chain", "ms", async (grown) => {
    await grown.node.stop()
    const started = performance.now()
    grown.node = await startGraphNode(bench, { home: grown.node.home })
    return performance.now() - started
  })

  await openConnections(bench, usual.node.port, 500 / scale)
  await openConnections(bench, large.node.port, 5000 / scale)
  const pings = Array.from({ length: 2 * count }, () => ["Ping"])
  await compare(
    "A call, beside 5,000 open connections",
    "µs",
    async ({ node }) =>
      microsEach(await callAll(node.port, pings, (result) => result === "Pong", { connections: 50, inFlight: 1 })),
    bench.rounds * 3,
  )
}
