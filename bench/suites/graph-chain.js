import { setTimeout } from "node:timers/promises"
import { addBlocks, crypto, makeBlocks, signing, signTransfers, startGraphNode } from "../support/graph-load.js"
import { callAll, callOnce } from "../support/pipeline.js"

const verificationsPerSecond = (count) => {
  const keys = crypto.keyPairFromSeed(Buffer.alloc(32, 1))
  const message = Buffer.alloc(190, 2)
  const signature = crypto.sign(message, keys)
  const started = performance.now()
  for (let done = 0; done < count; done++)
    if (!crypto.verify(signature, message, keys.publicKey)) throw new Error("Bad")
  return (count * 1000) / (performance.now() - started)
}

export const run = async (bench) => {
  const transfers = signTransfers(0, bench.quick ? 2000 : 100_000)
  const beside = {
    unit: "a second",
    peerName: "one core verifying with libsodium",
    peer: () => verificationsPerSecond(transfers.length / 4),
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
