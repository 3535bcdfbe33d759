/** What a node does for clients. RPC serves exactly this, and code in the same process calls it directly. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import { Rpc } from "nodewright"
import type { ReadError } from "./block-store.js"
import type { Chain } from "./chain.js"
import type { EvidenceBook } from "./evidence.js"
import * as Methods from "./methods.js"
import { type NodeStatus, TxRefused, type TxView, Unavailable } from "./methods.js"
import { Tx } from "./model.js"
import type { Pool } from "./pool.js"
import type { Rules } from "./rules.js"

type Answer<M> =
  M extends Rpc.Method<infer Params, infer Result, infer Error>
    ? (params: Params) => Effect.Effect<Result, Error>
    : never

export interface Api {
  readonly getTip: Answer<typeof Methods.GetTip>
  readonly getBlock: Answer<typeof Methods.GetBlock>
  readonly getBlocks: Answer<typeof Methods.GetBlocks>
  readonly submitTx: Answer<typeof Methods.SubmitTx>
  readonly getTx: Answer<typeof Methods.GetTx>
  readonly getAccount: Answer<typeof Methods.GetAccount>
  readonly getValue: Answer<typeof Methods.GetValue>
  readonly getEvidence: Answer<typeof Methods.GetEvidence>
  readonly getStatus: Answer<typeof Methods.GetStatus>
}

const fromDisk = <A>(read: Effect.Effect<A, ReadError>): Effect.Effect<A, Unavailable> =>
  Effect.mapError(read, ({ message }) => new Unavailable({ message }))

export const makeApi = (chain: Chain, pool: Pool, evidence: EvidenceBook, status: Effect.Effect<NodeStatus>): Api => {
  const { rules } = chain

  const getBlocks: Api["getBlocks"] = ({ commits = false, count, from }) =>
    Effect.map(fromDisk(chain.blocks(from, count)), (blocks) =>
      blocks.map(({ commit, header, txs }) => ({
        height: header.height,
        hash: rules.hashOf(header),
        header,
        txs,
        ...(commits && { commit }),
      })),
    )

  // The mempool first: a transaction is on disk before it leaves the mempool, so it cannot slip between the two.
  const find = (id: string): Effect.Effect<TxView | null, Unavailable> =>
    Effect.suspend((): Effect.Effect<TxView | null, Unavailable> => {
      const entry = pool.mempool.get(id)
      return entry === undefined
        ? Effect.map(fromDisk(chain.tx(id)), (row) => row && { status: "committed", ...row })
        : Effect.succeed({ status: "pending", tx: entry.tx })
    })

  const whilePending = (id: string): Effect.Effect<void> =>
    Effect.suspend(() =>
      pool.mempool.get(id) === undefined
        ? Effect.void
        : Effect.flatMap(chain.awaitHeight(chain.tip.height + 1), () => whilePending(id)),
    )

  return {
    getTip: () => Effect.sync(() => chain.tip),
    getBlock: ({ height }) => Effect.map(getBlocks({ from: height, count: 1 }), ([block]) => block ?? null),
    getBlocks,
    submitTx: (tx) =>
      Effect.gen(function* () {
        const entry = rules.entryOf(tx)
        const { id } = entry
        if (!pool.isSigned(entry)) {
          const message = `The signature is not the sender's, for chain ${rules.genesis.chainId}`
          return yield* new TxRefused({ reason: "BadSignature", id, message })
        }
        const refusal = yield* pool.submit(entry)
        if (refusal === undefined) return { id }
        const committed = refusal.reason === "NonceUsed" ? yield* fromDisk(chain.tx(id)) : null
        return yield* committed === null
          ? new TxRefused({ ...refusal, id })
          : new TxRefused({ reason: "Duplicate", id, message: `The transaction is in block ${committed.height}` })
      }),
    getTx: ({ id, waitMillis = 0 }) =>
      waitMillis === 0 ? find(id) : Effect.zipRight(Effect.timeoutOption(whilePending(id), waitMillis), find(id)),
    getAccount: ({ publicKey }) =>
      Effect.sync(() => {
        const account = chain.account(publicKey)
        return account ? { ...account, nextNonce: account.nonce + pool.mempool.readyCount(publicKey) } : null
      }),
    getValue: ({ key }) => fromDisk(chain.value(key)),
    getEvidence: () => Effect.sync(() => evidence.all),
    getStatus: () => status,
  }
}

const decodeTx = ParseResult.decodeEither(Tx)

/** Adds the check that RPC makes of a transaction. A malformed one would make its block unreadable for good. */
export const inProcess = (rules: Rules, api: Api): Api => ({
  ...api,
  submitTx: (tx) =>
    Either.match(decodeTx(tx), {
      onRight: api.submitTx,
      onLeft: (error) => {
        const [issue] = ParseResult.ArrayFormatter.formatIssueSync(error)
        const message = `The transaction is malformed: ${issue?.path.join(".")}: ${issue?.message.slice(0, 200)}`
        return new TxRefused({ reason: "Malformed", id: rules.entryOf(tx).id, message })
      },
    }),
})

export const rpcHandlers = (api: Api): ReadonlyArray<Rpc.Handler> => [
  Rpc.handle(Methods.GetTip, api.getTip),
  Rpc.handle(Methods.GetBlock, api.getBlock),
  Rpc.handle(Methods.GetBlocks, api.getBlocks),
  Rpc.handle(Methods.SubmitTx, api.submitTx),
  Rpc.handle(Methods.GetTx, api.getTx),
  Rpc.handle(Methods.GetAccount, api.getAccount),
  Rpc.handle(Methods.GetValue, api.getValue),
  Rpc.handle(Methods.GetEvidence, api.getEvidence),
  Rpc.handle(Methods.GetStatus, api.getStatus),
]
