/** The RPC methods of the graph node and of the PoW generator. */
import type * as Duration from "effect/Duration"
import * as Schema from "effect/Schema"
import { type Address, Delay, Integer, Port, Rpc } from "nodewright"
import {
  BadSignature,
  BalanceOverflow,
  BlockRefused,
  InsufficientFunds,
  NoDatabase,
  NotFound,
  PoolFull,
  Replay,
  SyncFailed,
  type TransferRefused,
  Unavailable,
  UnknownWallet,
} from "./errors.js"
import { BlockStatus } from "./messages.js"
import { Block, Hash, KBlock, MAX_KBLOCK_WEIGHT, Microblock, PublicKey, Transaction, Word } from "./model.js"

export const MAX_RANGE = 1000

type Query<Params, Result, Error = never> = Rpc.Method<Params, Result, Error | Unavailable>

const ByHash = Schema.Struct({ hash: Hash })
const OrNotFound = Schema.Union(NotFound, Unavailable)
const Limit = Schema.Struct({ limit: Schema.optional(Integer(0)) })

export const GetLastKBlock: Query<void, KBlock> = Rpc.method("GetLastKBlock", {
  description: "The top K-block.",
  result: KBlock,
  error: Unavailable,
})

export const GetChainLength: Query<void, number> = Rpc.method("GetChainLength", {
  description: "The top K-block's number.",
  result: Integer(0),
  error: Unavailable,
})

export const GetChainFromTo: Query<{ readonly from: number; readonly to: number }, ReadonlyArray<KBlock>> = Rpc.method(
  "GetChainFromTo",
  {
    description: `The K-blocks from one number to another, both included: the first ${MAX_RANGE} that the chain has.`,
    params: Schema.Struct({ from: Integer(0), to: Integer(0) }).pipe(
      Schema.filter(({ from, to }) => from <= to || '"from" must not be above "to"'),
    ),
    result: Schema.Array(KBlock),
    error: Unavailable,
  },
)

export const GetMBlocksForKBlock: Query<{ readonly hash: string }, ReadonlyArray<Microblock>, NotFound> = Rpc.method(
  "GetMBlocksForKBlock",
  {
    description: "A K-block's microblocks, in the order in which they were applied.",
    params: ByHash,
    result: Schema.Array(Microblock),
    error: OrNotFound,
  },
)

export const GetGraphNode: Query<{ readonly hash: string }, Block, NotFound> = Rpc.method("GetGraphNode", {
  description: "The K-block or microblock with this hash.",
  params: ByHash,
  result: Block,
  error: OrNotFound,
})

export const GetKBlockPending: Query<{ readonly limit?: number | undefined }, ReadonlyArray<KBlock>> = Rpc.method(
  "GetKBlockPending",
  {
    description: "The K-blocks that wait for their parents, lowest first.",
    params: Limit,
    result: Schema.Array(KBlock),
    error: Unavailable,
  },
)

export const GetTransactionPending: Query<
  { readonly limit?: number | undefined },
  ReadonlyArray<Transaction>
> = Rpc.method("GetTransactionPending", {
  description: `The transfers that wait for a microblock, oldest first, at most ${MAX_KBLOCK_WEIGHT}.`,
  params: Limit,
  result: Schema.Array(Transaction),
  error: Unavailable,
})

export const CreateTransaction: Query<
  Transaction,
  { readonly hash: string },
  BadSignature | TransferRefused | PoolFull
> = Rpc.method("CreateTransaction", {
  description: "Takes a signed transfer. It answers once the transfer is pending, with its coins set aside.",
  params: Transaction,
  result: ByHash,
  error: Schema.Union(BadSignature, Replay, InsufficientFunds, BalanceOverflow, PoolFull, Unavailable),
})

export interface TransferStatus {
  readonly hash: string
  /** The microblock that applied it, or null while it is pending. */
  readonly microblock: string | null
}

export const TransferStatus: Schema.Schema<TransferStatus> = Schema.Struct({
  hash: Hash,
  microblock: Schema.NullOr(Hash),
})

export const GetTransactionStatus: Query<Pick<Transaction, "owner" | "uuid">, TransferStatus, NotFound> = Rpc.method(
  "GetTransactionStatus",
  {
    description: "Whether a transfer is pending or applied.",
    params: Schema.Struct({ owner: PublicKey, uuid: Word }),
    result: TransferStatus,
    error: OrNotFound,
  },
)

export const GetWalletBalance: Query<
  { readonly wallet: string },
  { readonly wallet: string; readonly balance: number },
  UnknownWallet
> = Rpc.method("GetWalletBalance", {
  description: "A wallet's balance, without its pending transfers.",
  params: Schema.Struct({ wallet: PublicKey }),
  result: Schema.Struct({ wallet: PublicKey, balance: Integer(0) }),
  error: Schema.Union(UnknownWallet, Unavailable),
})

export interface Receipt {
  readonly hash: string
  readonly status: BlockStatus
}

const adding = {
  result: Schema.Struct({ hash: Hash, status: BlockStatus }),
  error: Schema.Union(BlockRefused, Unavailable),
}

export const AddKBlock: Query<KBlock, Receipt, BlockRefused> = Rpc.method("KBlock", {
  description: "Takes a K-block.",
  params: KBlock,
  ...adding,
})

export const AddMicroblock: Query<Microblock, Receipt, BlockRefused> = Rpc.method("Microblock", {
  description: "Takes a microblock, whole or not at all.",
  params: Microblock,
  ...adding,
})

export interface LogPage {
  /** A hash of the network's name and its opening balances. Nodes that differ in it cannot share a chain. */
  readonly rules: string
  /** How many blocks the log has. */
  readonly length: number
  /** Of the blocks before `from`, or null if the log is shorter than that. */
  readonly digest: string | null
  readonly blocks: ReadonlyArray<Block>
}

export const GetChainLog: Query<{ readonly from: number }, LogPage> = Rpc.method("GetChainLog", {
  description: "A page of all blocks after genesis, in the order in which they were applied. Receivers poll this.",
  params: Schema.Struct({ from: Integer(0) }),
  result: Schema.Struct({ rules: Hash, length: Integer(0), digest: Schema.NullOr(Hash), blocks: Schema.Array(Block) }),
  error: Unavailable,
})

export interface LedgerSummary {
  readonly length: number
  readonly digest: string
  readonly wallets: number
  readonly supply: number
}

export const GetLedgerSummary: Query<void, LedgerSummary> = Rpc.method("GetLedgerSummary", {
  description: "The log's length and digest, the number of wallets and the sum of their balances, all at one moment.",
  result: Schema.Struct({ length: Integer(0), digest: Hash, wallets: Integer(0), supply: Schema.Number }),
  error: Unavailable,
})

type Height = { readonly length: number }

const onDatabase = {
  control: true,
  result: Schema.Struct({ length: Integer(0) }),
  error: Schema.Union(NoDatabase, Unavailable),
}

export const DumpToDB: Query<void, Height, NoDatabase> = Rpc.method("DumpToDB", {
  description: "Answers once all that the node has taken is on disk, with the top K-block's number.",
  ...onDatabase,
})

export const RestoreFromDB: Query<void, Height, NoDatabase> = Rpc.method("RestoreFromDB", {
  description: "Reloads the node's state from disk, and gives the top K-block's number.",
  ...onDatabase,
})

export const Synchronize: Query<Address, { readonly added: number }, SyncFailed> = Rpc.method("Synchronize", {
  description: "Takes, once, the blocks that another graph node has and this one lacks.",
  control: true,
  params: Schema.Struct({ host: Schema.NonEmptyString, port: Port }),
  result: Schema.Struct({ added: Integer(0) }),
  error: Schema.Union(SyncFailed, Unavailable),
})

/** How many K-blocks are still to be made, and whether endless generation is on. */
type Queued = { readonly queued: number; readonly forever: boolean }

const generating = { control: true, result: Schema.Struct({ queued: Integer(0), forever: Schema.Boolean }) }

export const GenerateBlocks: Rpc.Method<
  { readonly count: number; readonly timeGap?: Duration.Duration | undefined },
  Queued,
  never
> = Rpc.method("GenerateBlocks", {
  description: "Queues K-blocks, with timeGap microseconds after each. It answers at once.",
  params: Schema.Struct({ count: Integer(0, 1_000_000_000), timeGap: Schema.optional(Delay) }),
  ...generating,
})

export const GenerateForever: Rpc.Method<void, Queued, never> = Rpc.method("GenerateForever", {
  description: "Makes K-blocks, one each defaultBlocksDelay, until StopGeneration.",
  ...generating,
})

export const StopGeneration: Rpc.Method<void, Queued, never> = Rpc.method("StopGeneration", {
  description: "Stops making K-blocks, and forgets the queued ones.",
  ...generating,
})
