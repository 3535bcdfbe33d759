/** What a graph node holds in memory. The database has all of it and more; `load` in storage.ts rebuilds it from there. */
import * as Effect from "effect/Effect"
import * as STM from "effect/STM"
import { Crypto, Graph, type NodeDefinition, State, StateMap } from "nodewright"
import type { GraphConfig } from "./graph-config.js"
import { type Ledger, makeLedger } from "./ledger.js"
import { Block, GENESIS, isKBlock, type KBlock } from "./model.js"
import { makeSigning, type Signing } from "./signing.js"

export interface LogHead {
  readonly length: number
  readonly digest: string
}

export interface Chain {
  readonly config: GraphConfig
  readonly signing: Signing
  readonly verify: NodeDefinition.Verifier
  /** A hash of all that two nodes must agree on to reach one ledger from one log. It is the empty log's digest. */
  readonly rules: string
  readonly tip: State.Var<Graph.Ref<KBlock>>
  readonly head: State.Var<LogHead>
  /** The newest blocks. A K-block links to its child and to its microblocks. */
  readonly graph: Graph.Graph<Block>
  /** The hashes of the K-blocks that are in `graph`, by number, oldest first. */
  readonly window: StateMap.StateMap<number, string>
  /** K-blocks from the future, by number. */
  readonly waiting: StateMap.StateMap<number, ReadonlyArray<KBlock>>
  readonly ledger: Ledger
}

export const makeChain = (
  config: GraphConfig,
  verify: NodeDefinition.Verifier,
): Effect.Effect<Chain, never, Crypto.Crypto> =>
  Effect.gen(function* () {
    const { genesisBalances, network, newWalletBalance } = config
    const signing = makeSigning(yield* Crypto.Crypto, network)
    const endowments = Object.entries(genesisBalances).map(([wallet, balance]) => ` ${wallet}=${balance}`)
    const rules = signing.textHash(`nodewright/rules/1 ${network} ${newWalletBalance}${endowments.sort().join("")}`)
    return {
      config,
      signing,
      verify,
      rules,
      tip: yield* State.make({ hash: signing.blockHash(GENESIS), content: GENESIS }),
      head: yield* State.make({ length: 0, digest: rules }),
      graph: yield* Graph.make(Block, { hash: signing.blockHash }),
      window: yield* StateMap.make<number, string>(),
      waiting: yield* StateMap.make<number, ReadonlyArray<KBlock>>(),
      ledger: yield* makeLedger(newWalletBalance),
    }
  })

/** Drops from memory all but the newest `windowSize` K-blocks, with their microblocks. */
export const shrinkWindow = ({ config, graph, window }: Chain): State.Transaction<void> =>
  STM.gen(function* () {
    const excess = (yield* StateMap.size(window)) - config.graphServiceConfig.graphWindowConfig.windowSize
    for (const [number, hash] of yield* StateMap.entries(window, Math.max(0, excess))) {
      for (const child of yield* Graph.linksFrom(graph, { hash }))
        if (!isKBlock(child.content)) yield* Graph.remove(graph, child)
      yield* Graph.remove(graph, { hash })
      yield* StateMap.remove(window, number)
    }
  })
