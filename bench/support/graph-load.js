/** Graph nodes, and signed transfers and blocks to load them with. */
import { fileURLToPath } from "node:url"
import * as Effect from "effect/Effect"
import { Bytes, Crypto, Live } from "nodewright"
import { GENESIS } from "../../dist/graph-chain/model.js"
import { makeSigning } from "../../dist/graph-chain/signing.js"
import { callAll, callOnce } from "./pipeline.js"
import { freePort, listening, startNode } from "./processes.js"

const WALLETS = 1000
const TRANSFERS_A_MICROBLOCK = 1000

export const crypto = await Effect.runPromise(Effect.provide(Crypto.Crypto, Live.layer({ crypto: "libsodium" })))
export const signing = makeSigning(crypto, "demo")
const wallets = Array.from({ length: WALLETS }, (_, id) =>
  crypto.keyPairFromSeed(crypto.sha256(Bytes.fromText(`${id}`))),
)
const addresses = wallets.map(({ publicKey }) => Bytes.toHex(publicKey))

/** The transfers numbered from `first` on. Each wallet pays the next, so none runs dry. */
export const signTransfers = (first, count) =>
  Array.from({ length: count }, (_, offset) => {
    const number = first + offset
    const uuid = Bytes.toHex(crypto.sha256(Bytes.fromText(`${number}`))).slice(0, 36)
    return signing.signTransaction(wallets[number % WALLETS], {
      receiver: addresses[(number + 1) % WALLETS],
      amount: 1,
      uuid,
    })
  })

/** Gives the next block each time: a K-block, or a microblock on the last of those. */
export const makeBlocks = () => {
  let tip = GENESIS
  const kBlock = () => (tip = { ...tip, number: tip.number + 1, prevHash: signing.blockHash(tip) })
  return {
    kBlock,
    carrying: (transfers) =>
      Array.from({ length: Math.ceil(transfers.length / TRANSFERS_A_MICROBLOCK) }, (_, index) => {
        const transactions = transfers.slice(index * TRANSFERS_A_MICROBLOCK, (index + 1) * TRANSFERS_A_MICROBLOCK)
        return [kBlock(), signing.signMicroblock(wallets[0], { keyBlock: signing.blockHash(tip), transactions })]
      }).flat(),
  }
}

export const addBlocks = (port, blocks, inFlight = 1) =>
  callAll(
    port,
    blocks.map((block) => ["prevHash" in block ? "KBlock" : "Microblock", block]),
    ({ status }) => status === "added",
    { connections: 1, inFlight },
  )

export const startGraphNode = async (bench, { follows = null, home = bench.folder(), adminPort, env } = {}) => {
  const port = await freePort()
  const graphServiceConfig = {
    rpcSynco: follows && `127.0.0.1:${follows.port}`,
    dbConfig: { useDatabase: true, dbModelName: "chain" },
    graphWindowConfig: { shrinkingEnabled: true, windowSize: 100 },
  }
  const nodePorts = { nodeUdpPort: port, nodeTcpPort: 0, nodeRpcPort: port }
  const nodeConfig = { nodePorts, graphServiceConfig, adminPort }
  const node = startNode(bench, { node: "TstGraphNode", nodeConfig }, home, env)
  await listening(port)
  return { ...node, port, home }
}

/** Gives a function that sums the samples of a metric, as they are at this moment. */
const scrape = async (adminPort) => {
  const response = await fetch(`http://127.0.0.1:${adminPort}/metrics`, { headers: { connection: "close" } })
  const samples = [...(await response.text()).matchAll(/^(\w+)(?:\{.*\})? (\S+)$/gm)]
  return (name) => samples.reduce((sum, [, found, value]) => sum + (found === name ? Number(value) : 0), 0)
}

/** A graph node whose metrics can be read just after a garbage collection. */
export const startWatched = async (bench, options) => {
  const adminPort = await freePort()
  const preload = fileURLToPath(new URL("collect-on-signal.cjs", import.meta.url))
  const env = { NODE_OPTIONS: `--expose-gc --require ${JSON.stringify(preload)}` }
  const node = await startGraphNode(bench, { ...options, adminPort, env })
  const withoutGarbage = async () => {
    process.kill(node.pid, "SIGUSR2")
    await callOnce(node.port, "Ping")
    return scrape(adminPort)
  }
  return { ...node, adminPort, withoutGarbage }
}
