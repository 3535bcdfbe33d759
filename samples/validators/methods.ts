/** The RPC methods of a validator or follower. What a node does not have is null, not an error. */
import * as Schema from "effect/Schema"
import { Integer, type Peers, Rpc } from "nodewright"
import type { Tip } from "./draft.js"
import type { Refusal } from "./mempool.js"
import { type Account, Commit, Count, Evidence, Hash, Header, Key, PublicKey, Tx } from "./model.js"

const MAX_WAIT_MILLIS = 60_000

type Reason = Refusal["reason"] | "BadSignature" | "Malformed"

const Reason: Schema.Schema<Reason> = Schema.Literal(
  "Duplicate",
  "BadSignature",
  "Malformed",
  "UnknownAccount",
  "NonceUsed",
  "NoncePending",
  "FeeTooLow",
  "InsufficientFunds",
  "PoolFull",
)

/** `Duplicate` means that this very transaction is pending or committed, so an earlier try got through. */
export class TxRefused extends Schema.TaggedError<TxRefused>()("TxRefused", {
  reason: Reason,
  id: Hash,
  message: Schema.String,
}) {}

/** The node could not read its disk. Another node may do better. */
export class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", { message: Schema.String }) {}

export const GetTip: Rpc.Method<void, Tip, never> = Rpc.method("GetTip", {
  description: "The last final block.",
  result: Schema.Struct({ height: Count, hash: Hash }),
})

/** The same on every node, unless the commit is asked for. */
export interface BlockView extends Tip {
  readonly header: Header
  readonly txs: ReadonlyArray<Tx>
  readonly commit?: Commit | undefined
}

const BlockView = Schema.Struct({
  height: Count,
  hash: Hash,
  header: Header,
  txs: Schema.Array(Tx),
  commit: Schema.optional(Commit),
})

export const GetBlock: Rpc.Method<{ readonly height: number }, BlockView | null, Unavailable> = Rpc.method("GetBlock", {
  description: "The final block at a height. Height 0 stands for the genesis.",
  params: Schema.Struct({ height: Count }),
  result: Schema.NullOr(BlockView),
  error: Unavailable,
})

export interface BlockRange {
  readonly from: number
  readonly count: number
  readonly commits?: boolean | undefined
}

export const GetBlocks: Rpc.Method<BlockRange, ReadonlyArray<BlockView>, Unavailable> = Rpc.method("GetBlocks", {
  description: "Up to `count` blocks; fewer at the tip, past 500, or past a megabyte. `commits` adds their signatures.",
  params: Schema.Struct({ from: Count, count: Count, commits: Schema.optional(Schema.Boolean) }),
  result: Schema.Array(BlockView),
  error: Unavailable,
})

export const SubmitTx: Rpc.Method<Tx, { readonly id: string }, TxRefused | Unavailable> = Rpc.method("SubmitTx", {
  description: "Puts a signed transaction in the mempool, and answers once it is on disk.",
  params: Tx,
  result: Schema.Struct({ id: Hash }),
  error: Schema.Union(TxRefused, Unavailable),
})

export interface TxQuery {
  readonly id: string
  readonly waitMillis?: number | undefined
}

export type TxView =
  | { readonly status: "pending"; readonly tx: Tx }
  | { readonly status: "committed"; readonly height: number; readonly tx: Tx }

export const GetTx: Rpc.Method<TxQuery, TxView | null, Unavailable> = Rpc.method("GetTx", {
  description: "A transaction by its id. With `waitMillis`, waits up to that long while it is pending.",
  params: Schema.Struct({ id: Hash, waitMillis: Schema.optional(Integer(0, MAX_WAIT_MILLIS)) }),
  result: Schema.NullOr(
    Schema.Union(
      Schema.Struct({ status: Schema.Literal("pending"), tx: Tx }),
      Schema.Struct({ status: Schema.Literal("committed"), height: Count, tx: Tx }),
    ),
  ),
  error: Unavailable,
})

export interface AccountView extends Account {
  /** The nonce to sign with: the first that is neither in the chain nor pending here. */
  readonly nextNonce: number
}

export const GetAccount: Rpc.Method<{ readonly publicKey: string }, AccountView | null, never> = Rpc.method(
  "GetAccount",
  {
    description: "An account's balance and nonce at the tip, and the nonce for its next transaction.",
    params: Schema.Struct({ publicKey: PublicKey }),
    result: Schema.NullOr(Schema.Struct({ balance: Count, nonce: Count, nextNonce: Count })),
  },
)

export const GetValue: Rpc.Method<{ readonly key: string }, string | null, Unavailable> = Rpc.method("GetValue", {
  description: "A key's value at the tip.",
  params: Schema.Struct({ key: Key }),
  result: Schema.NullOr(Schema.String),
  error: Unavailable,
})

export const GetEvidence: Rpc.Method<void, ReadonlyArray<Evidence>, never> = Rpc.method("GetEvidence", {
  description: "For each validator that is known to have signed twice, the two messages.",
  result: Schema.Array(Evidence),
})

export interface NodeStatus {
  readonly chainId: string
  readonly role: "validator" | "follower"
  readonly pendingTxs: number
  readonly minFee: number
  readonly peers: ReadonlyArray<Peers.PeerStatus>
}

export const GetStatus: Rpc.Method<void, NodeStatus, never> = Rpc.method("GetStatus", {
  description: "The chain id, this node's role, its mempool and its peers.",
  result: Schema.Struct({
    chainId: Schema.String,
    role: Schema.Literal("validator", "follower"),
    pendingTxs: Count,
    minFee: Count,
    peers: Schema.Array(
      Schema.Struct({
        publicKey: PublicKey,
        state: Schema.Literal("connected", "disconnected", "banned"),
        points: Count,
        lastError: Schema.NullOr(Schema.String),
      }),
    ),
  }),
})
