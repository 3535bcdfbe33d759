/** Blocks, transfers and configs for tests of the graph chain. */
import * as Effect from "effect/Effect"
import { type Address, Bytes, Node, Rpc } from "nodewright"
import type { Scenario } from "nodewright/testing"
import { demoWallets } from "../../samples/graph-chain/demo-wallets.js"
import { GraphNode } from "../../samples/graph-chain/graph-node.js"
import * as Methods from "../../samples/graph-chain/methods.js"
import { type Block, GENESIS, isKBlock, type KBlock, type Transaction } from "../../samples/graph-chain/model.js"
import { makeSigning } from "../../samples/graph-chain/signing.js"
import { makeFastest } from "../../src/crypto/fastest.js"
import { expectToHold } from "./simulation.js"

export const crypto = makeFastest("inline")
export const signing = makeSigning(crypto, "demo")
export const hashOf = signing.blockHash

export const walletNamed = (name: string) => {
  const keys = crypto.keyPairFromSeed(crypto.sha256(Bytes.fromText(name)))
  return { keys, publicKey: Bytes.toHex(keys.publicKey) }
}
type Wallet = ReturnType<typeof walletNamed>

export const alice: Wallet = demoWallets(crypto)[1]!
export const bob: Wallet = demoWallets(crypto)[2]!
export const carol: Wallet = demoWallets(crypto)[3]!
export const publisher = walletNamed("publisher")

export const transfer = (from: Wallet, to: Wallet, amount: number, uuid = `pays-${amount}`) =>
  signing.signTransaction(from.keys, { receiver: to.publicKey, amount, uuid })

export const microblock = (on: KBlock, transactions: ReadonlyArray<Transaction> = [], by = publisher) =>
  signing.signMicroblock(by.keys, { keyBlock: hashOf(on), transactions })

export const childOf = (parent: KBlock, nonce = 0): KBlock => ({
  ...parent,
  number: parent.number + 1,
  nonce,
  prevHash: hashOf(parent),
})

/** The K-blocks after genesis. Another nonce gives a rival line. */
export const lineOf = (length: number, nonce = 0): Array<KBlock> => {
  let top = GENESIS
  return Array.from({ length }, () => (top = childOf(top, nonce)))
}

export const K1 = childOf(GENESIS)
export const K2 = childOf(K1)
export const K3 = childOf(K2)

export const local = (port: number): Address => ({ host: "127.0.0.1", port })
export const TRANSMITTER = local(6050)
export const RECEIVER = local(6040)

export interface GraphOptions {
  readonly dbConfig?: object
  readonly windowSize?: number
  readonly rpcSynco?: Address
  readonly [member: string]: unknown
}

/** Its UDP and TCP ports are 2000 and 1000 below its RPC port, as in the shipped configs. */
export const graphConfig = ({ port }: Address, { dbConfig, rpcSynco, windowSize, ...rest }: GraphOptions = {}) => ({
  nodeConfig: {
    nodePorts: { nodeUdpPort: port - 2000, nodeTcpPort: port - 1000, nodeRpcPort: port },
    graphServiceConfig: {
      rpcSynco: rpcSynco ?? null,
      dbConfig: { useDatabase: true, dbModelName: "chain", ...dbConfig },
      graphWindowConfig: windowSize === undefined ? {} : { shrinkingEnabled: true, windowSize },
    },
    ...rest,
  },
})

export const startTransmitter = (sim: Scenario.Simulation, options?: GraphOptions) =>
  sim.start("transmitter", GraphNode, graphConfig(TRANSMITTER, options))

export const startReceiver = (sim: Scenario.Simulation, options?: GraphOptions) =>
  sim.start("receiver", GraphNode, graphConfig(RECEIVER, { rpcSynco: TRANSMITTER, ...options }))

/** A loss of power tells no client, so one call is spent on finding that its pooled connection is dead. */
export const powerCycle = (host: Scenario.Host, rpcAddress = TRANSMITTER) =>
  Effect.all([host.crash, host.restart, Effect.ignore(Node.call(rpcAddress, Rpc.Ping))])

/** A test body that runs in the simulator. */
export const simulated = (body: (sim: Scenario.Simulation) => Generator<unknown, unknown, never>) => () =>
  void expectToHold((sim) => Effect.gen(() => body(sim) as Generator<never, unknown, never>))

/** Gives the block's status, or the reason for its refusal. */
export const offer = (block: Block, to = TRANSMITTER) =>
  (isKBlock(block) ? Node.call(to, Methods.AddKBlock, block) : Node.call(to, Methods.AddMicroblock, block)).pipe(
    Effect.map(({ status }): string => status),
    Effect.catchTag("BlockRefused", ({ reason }) => Effect.succeed(reason)),
  )

export const offerAll = (blocks: ReadonlyArray<Block>, to = TRANSMITTER) =>
  Effect.forEach(blocks, (block) => offer(block, to))

/** Gives "pending", or the error's tag. */
export const send = (transaction: Transaction, to = TRANSMITTER) =>
  Effect.match(Node.call(to, Methods.CreateTransaction, transaction), {
    onSuccess: () => "pending",
    onFailure: ({ _tag }) => _tag,
  })

export const balancesOf = (wallets: ReadonlyArray<Wallet>, at = TRANSMITTER) =>
  Effect.forEach(wallets, ({ publicKey }) =>
    Effect.map(Node.call(at, Methods.GetWalletBalance, { wallet: publicKey }), ({ balance }) => balance),
  )

export const microblocksOn = (block: KBlock, at = TRANSMITTER) =>
  Node.call(at, Methods.GetMBlocksForKBlock, { hash: hashOf(block) })

export const reachesLength = (sim: Scenario.Simulation, length: number, at = TRANSMITTER) =>
  sim.eventually(
    `the chain has ${length} K-blocks`,
    Effect.map(Node.call(at, Methods.GetChainLength), (top) => top === length),
  )
