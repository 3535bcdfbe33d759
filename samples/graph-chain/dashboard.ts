/** What a graph node shows on its admin port. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as STM from "effect/STM"
import { Admin, Crypto, Graph, type NodeDefinition, State, StateMap } from "nodewright"
import type { Chain } from "./chain.js"
import { demoWallets } from "./demo-wallets.js"
import { isKBlock } from "./model.js"

const KBLOCKS_DRAWN = 11
const MICROBLOCKS_DRAWN = 3
const WALLETS_LISTED = 100

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`

/** The K-block, and under it its microblocks. The last box stands for all that do not fit. */
const columnOf = ({ graph }: Chain, hash: string, column: number): State.Transaction<Array<Admin.Box>> =>
  STM.gen(function* () {
    const block = Option.getOrUndefined(yield* Graph.get(graph, { hash }))?.content
    if (block === undefined || !isKBlock(block)) return []
    const microblocks = (yield* Graph.linksFrom(graph, { hash })).flatMap(({ content, hash: id }) =>
      isKBlock(content) ? [] : [{ id, transfers: content.transactions.length }],
    )
    const under = microblocks.slice(0, MICROBLOCKS_DRAWN).map(({ id }, index): Admin.Box => {
      const members = microblocks.slice(index, index === MICROBLOCKS_DRAWN - 1 ? undefined : index + 1)
      return {
        id,
        column,
        row: index + 1,
        parent: microblocks[index - 1]?.id ?? hash,
        title: members.length > 1 ? `${members.length} more` : id.slice(0, 8),
        text: counted(
          members.reduce((sum, { transfers }) => sum + transfers, 0),
          "transfer",
        ),
      }
    })
    return [
      { id: hash, column, row: 0, parent: block.prevHash, title: `K-block ${block.number}`, text: hash.slice(0, 8) },
      ...under,
    ]
  })

/** From the window in memory, so after a start it fills as blocks arrive. */
const newestBlocks = (chain: Chain): State.Transaction<Array<Admin.Box>> =>
  STM.gen(function* () {
    const { content: tip, hash } = yield* State.read(chain.tip)
    const numbers = Array.from({ length: KBLOCKS_DRAWN }, (_, index) => tip.number - KBLOCKS_DRAWN + index + 1)
    const hashes = yield* STM.forEach(numbers, (number) => StateMap.getOr(chain.window, number, undefined))
    const inWindow = hashes.filter((found) => found !== undefined)
    const columns = yield* STM.forEach([...inWindow.entries()], ([column, found]) => columnOf(chain, found, column))
    return columns.length > 0
      ? columns.flat()
      : [{ id: hash, column: 0, row: 0, title: `K-block ${tip.number}`, text: hash.slice(0, 8) }]
  })

export const showChain = (chain: Chain): Effect.Effect<void, never, NodeDefinition.Services> =>
  Effect.gen(function* () {
    const { balances, pool } = chain.ledger
    const known = yield* Effect.cached(Effect.map(Crypto.Crypto, demoWallets))
    const wallets = Effect.zipWith(
      known,
      State.atomically(StateMap.entries(balances, WALLETS_LISTED)),
      (demo, entries) =>
        entries.map(([key, Balance]) => ({
          Wallet: `${key.slice(0, 16)}…`,
          Name: demo.find(({ publicKey }) => publicKey === key)?.name ?? "",
          Balance,
        })),
    )
    const totals = STM.all({
      "K-blocks": STM.map(State.read(chain.tip), ({ content }) => content.number),
      "All blocks": STM.map(State.read(chain.head), ({ length }) => length),
      Wallets: StateMap.size(balances),
      "Pending transfers": StateMap.size(pool),
    })
    yield* Admin.drawing("K-blocks and microblocks", State.atomically(newestBlocks(chain)))
    yield* Admin.table("Balances", wallets)
    yield* Admin.table(
      "Chain",
      Effect.map(State.atomically(totals), (all) => Object.entries(all).map(([Figure, Count]) => ({ Figure, Count }))),
    )
  })
