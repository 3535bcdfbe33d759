import { setTimeout } from "node:timers/promises"
import { addBlocks, crypto, makeBlocks, signing, signTransfers, startGraphNode } from "../support/graph-load.js"
import { callAll, callOnce } from "../support/pipeline.js"

/** The same signatures as the node gets. One that is checked over and over goes faster, as its branches are learnt. */
const verificationsPerSecond = (claims) => {
  const started = performance.now()
  for (const { message, publicKey, signature } of claims)
    if (!crypto.verify(signature, message, publicKey)) throw new Error("A signature is bad")
  return (claims.length * 1000) / (performance.now() - started)
}

export const run = async (bench) => {
  const transfers = signTransfers(0, bench.quick ? 2000 : 100_000)
  const beside = {
    unit: "a second",
    peerName: "one core verifying with libsodium",
    peer: () => verificationsPerSecond(transfers.slice(0, transfers.length / 2).map(signing.claimOf)),
  }

  const hashes = transfers.map(signing.transactionHash)
  const calls = transfers.map((transfer) => ["CreateTransaction", transfer])
  await bench.compare("Signed transfers accepted durably, 4 connections with 200 in flight on each", {
    ...beside,
    ours: async () => {
      const node = await startGraphNode(bench)
      const load = { connections: 4, inFlight: 200 }
      const sample = await callAll(node.port, calls, ({ hash }, id) => hash === hashes[id], load)
      const peakMiB = node.peakMiB()
      await node.stop()
      return { ...sample, peakMiB }
    },
    atLeast: 0.5,
  })

  const transmitter = await startGraphNode(bench)
  await addBlocks(transmitter.port, makeBlocks().carrying(transfers))
  const { digest } = await callOnce(transmitter.port, "GetLedgerSummary")
  await bench.compare(`A receiver catching up on ${transfers.length.toLocaleString("en")} transfers`, {
    ...beside,
    ours: async () => {
      const receiver = await startGraphNode(bench, { follows: transmitter })
      const started = performance.now()
      while ((await callOnce(receiver.port, "GetLedgerSummary")).digest !== digest) await setTimeout(50)
      const sample = { value: (transfers.length * 1000) / (performance.now() - started), peakMiB: receiver.peakMiB() }
      await receiver.stop()
      return sample
    },
    atLeast: 0.6,
  })
}
