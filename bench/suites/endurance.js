/** A graph node under more load than it can take, and under mixed load for ten minutes. Its admin port gives the figures. */
import { createSocket } from "node:dgram"
import { once } from "node:events"
import { connect } from "node:net"
import { setTimeout } from "node:timers/promises"
import { addBlocks, makeBlocks, signTransfers, startWatched } from "../support/graph-load.js"
import { callAll, callOnce } from "../support/pipeline.js"

const HOST = "127.0.0.1"
const FLOODERS = 200
/** `maxCallsPerServer`, and one for each connection. */
const MOST_CALLS_RUNNING = 4096 + FLOODERS
/** Longer than an idle worker thread is kept. */
const REST_MILLIS = 12_000

const line = (method, params) => `${JSON.stringify({ jsonrpc: "2.0", id: 1, method, params })}\n`

/** Every connection writes calls for as long as its socket takes them, whatever becomes of the replies. */
const overload = async (bench) => {
  const node = await startWatched(bench)
  const calls = line("GetChainLength").repeat(1000)
  const sockets = Array.from({ length: FLOODERS }, () => {
    const socket = connect(node.port, HOST).setEncoding("latin1")
    const pour = () => socket.write(calls, (error) => error ?? setImmediate(pour))
    socket.on("connect", pour).on("error", () => undefined)
    return socket.on("data", (text) => {
      if (text.includes("error")) throw new Error(`A wrong reply: ${text.slice(0, 200)}`)
    })
  })
  bench.defer(() => sockets.forEach((socket) => socket.destroy()))
  const [running, heaps] = [[], []]
  for (let sample = 0; sample < (bench.quick ? 2 : 10); sample++) {
    await setTimeout(3000)
    const metric = await node.withoutGarbage()
    running.push(metric("nodewright_calls_running"))
    heaps.push(metric("nodewright_heap_bytes") / 2 ** 20)
  }
  for (const socket of sockets) socket.destroy()
  await node.stop()
  const work = `Flooded by ${FLOODERS} connections for 30 s`
  const measure = () => Math.max(...running)
  await bench.figure(`${work}: the most calls running`, {
    measure,
    rounds: 1,
    unit: "calls",
    atMost: MOST_CALLS_RUNNING,
  })
  const [first, second] = [heaps.slice(0, heaps.length / 2), heaps.slice(heaps.length / 2)]
  await bench.compare(`${work}: the largest heap in the second half`, {
    ...{ ours: () => Math.max(...second), peer: () => Math.max(...first), peerName: "in the first" },
    ...{ rounds: 1, unit: "MiB", atMost: 1.1 },
  })
}

/** Transfers, blocks, queries over HTTP, datagrams, bad frames, and connections that are reset in mid-call. */
const mixedLoad = (bench, { port }) => {
  const blocks = makeBlocks()
  const udp = createSocket("udp4").bind(0, HOST)
  bench.defer(() => udp.close())
  let signed = 0
  const transfers = async () => {
    const batch = signTransfers((signed += 200) - 200, 200)
    const calls = batch.map((transfer) => ["CreateTransaction", transfer])
    await callAll(port, calls, ({ hash }) => hash.length === 64, { connections: 2, inFlight: 100 })
    await addBlocks(port, blocks.carrying(batch))
  }
  const query = async () => {
    const response = await fetch(`http://${HOST}:${port}`, {
      method: "POST",
      body: line("GetLedgerSummary"),
      headers: { connection: "close" },
    })
    const { supply, wallets } = (await response.json()).result
    if (supply !== wallets * 100) throw new Error(`${wallets} wallets hold ${supply} coins`)
  }
  const ping = async () => {
    udp.send('{"_tag":"Ping"}', port, HOST)
    const [reply] = await once(udp, "message", { signal: AbortSignal.timeout(10_000) })
    if (JSON.parse(reply)._tag !== "Pong") throw new Error(`A wrong reply: ${reply}`)
  }
  const rudeClient = async () => {
    const socket = connect(port, HOST)
    socket.write(`{oops\n${line("GetChainLength").repeat(50)}{"half`)
    await once(socket, "data")
    socket.resetAndDestroy()
  }
  return async (millis) => {
    for (const end = performance.now() + millis; performance.now() < end;)
      await Promise.all([transfers(), query(), ping(), rudeClient(), setTimeout(100)])
    return signed
  }
}

const soak = async (bench) => {
  const transmitter = await startWatched(bench)
  const nodes = { transmitter, receiver: await startWatched(bench, { follows: transmitter }) }
  const load = mixedLoad(bench, transmitter)
  const atRest = async () => {
    await setTimeout(bench.quick ? 1000 : REST_MILLIS)
    const [ours, copy] = await Promise.all(Object.values(nodes).map(({ port }) => callOnce(port, "GetLedgerSummary")))
    if (ours.digest !== copy.digest) throw new Error("The receiver is behind")
    return Promise.all(Object.values(nodes).map(({ withoutGarbage }) => withoutGarbage()))
  }
  // The first minute fills the window and warms the code.
  await load(bench.quick ? 2000 : 60_000)
  const before = await atRest()
  const transfers = await load(bench.quick ? 2000 : 600_000)
  const after = await atRest()
  await bench.figure("Mixed load for eleven minutes", { measure: () => transfers, rounds: 1, unit: "transfers" })
  for (const [index, name] of Object.keys(nodes).entries()) {
    for (const [metric, unit, scale, atMost] of [
      ["heap_bytes", "MiB of heap", 2 ** 20, 1.1],
      ["fibers", "fibers", 1, 1],
      ["handles", "handles", 1, 1],
    ]) {
      const [ours, peer] = [after, before].map((all) => () => all[index](`nodewright_${metric}`) / scale)
      await bench.compare(`The ${name} afterwards`, {
        ours,
        peer,
        peerName: "after the first minute",
        rounds: 1,
        unit,
        atMost,
      })
    }
  }
}

export const run = async (bench) => {
  await overload(bench)
  await soak(bench)
}
