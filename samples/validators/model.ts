/** What the chain is made of. The same JSON serves on disk, between peers and over RPC. */
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { Hex, Integer } from "nodewright"

export const MAX_VALIDATORS = 100
export const MAX_KEY_BYTES = 256
const MAX_VALUE_BYTES = 16_384
/** Twice this is still exact as a number, and the mempool may briefly add up that much in fees. */
const MAX_BALANCE = 10 ** 15
export const MAX_BLOCK_TXS = 4000
/** Counted in `Entry.size`. A batch of blocks can take a little over twice this, and must fit a frame. */
export const MAX_BLOCK_BYTES: number = 1024 * 1024

export const Hash: Schema.Schema<string> = Hex(32)
export const PublicKey: Schema.Schema<string> = Hex(32)
export const Count: Schema.Schema<number> = Integer(0)
const Signature = Hex(64)

const text = (min: number, max: number): Schema.Schema<string> =>
  Schema.String.pipe(
    Schema.filter((given) => given.length >= min && Buffer.byteLength(given) <= max && given.isWellFormed(), {
      description: `well-formed text of ${min} to ${max} bytes`,
      jsonSchema: { minLength: min, maxLength: max },
    }),
  )

/** Checks what is read, and writes a value as it is. For bulk data that this node has checked once already. */
export const checkedOnRead = <A>(schema: Schema.Schema<A>): Schema.Schema<A> =>
  Schema.declare([schema], {
    decode: (inner) => ParseResult.decodeUnknown(inner),
    encode: () => (value) => ParseResult.succeed(value as A),
  })

export const Key: Schema.Schema<string> = text(1, MAX_KEY_BYTES)
export const Value: Schema.Schema<string> = text(0, MAX_VALUE_BYTES)

export interface Genesis {
  readonly version: 1
  readonly chainId: string
  /** They lead in this order. */
  readonly validators: ReadonlyArray<string>
  /** The only accounts there will ever be, with their opening balances. */
  readonly accounts: Readonly<Record<string, number>>
}

export const Genesis: Schema.Schema<Genesis> = Schema.Struct({
  version: Schema.Literal(1),
  chainId: Schema.String.pipe(Schema.pattern(/^[\w-]{1,64}$/, { description: "up to 64 letters, digits and dashes" })),
  validators: Schema.Array(PublicKey).pipe(
    Schema.filter((keys) => keys.length > 0 && keys.length <= MAX_VALIDATORS && new Set(keys).size === keys.length, {
      description: `1 to ${MAX_VALIDATORS} different public keys`,
    }),
  ),
  accounts: Schema.Record({ key: PublicKey, value: Integer(0, MAX_BALANCE) }),
})

export interface Account {
  readonly balance: number
  /** How many of its transactions are in the chain, and so the nonce of the next. */
  readonly nonce: number
}

export const Account: Schema.Schema<Account> = Schema.Struct({ balance: Count, nonce: Count })

export interface TxBody {
  readonly sender: string
  readonly nonce: number
  readonly fee: number
  readonly key: string
  readonly value: string
}

export interface Tx extends TxBody {
  readonly signature: string
}

export const Tx: Schema.Schema<Tx> = Schema.Struct({
  sender: PublicKey,
  nonce: Count,
  fee: Count,
  key: Key,
  value: Value,
  signature: Signature,
})

/** A transaction with what is worked out from it once. */
export interface Entry {
  readonly id: string
  /** At least the bytes of its JSON. */
  readonly size: number
  readonly tx: Tx
}

export interface Header {
  readonly height: number
  /** The round in which the block was first proposed, which also names its proposer. */
  readonly view: number
  readonly parent: string
  readonly txRoot: string
  /** Of the state after this block. */
  readonly stateRoot: string
}

export const Header: Schema.Schema<Header> = Schema.Struct({
  height: Count,
  view: Count,
  parent: Hash,
  txRoot: Hash,
  stateRoot: Hash,
})

export interface Block {
  readonly hash: string
  readonly header: Header
  readonly entries: ReadonlyArray<Entry>
}

/** A quorum's precommits for one block. Nodes may hold different ones for the same block. */
export interface Commit {
  readonly round: number
  readonly signatures: ReadonlyArray<{ readonly validator: number; readonly signature: string }>
}

export const Commit: Schema.Schema<Commit> = Schema.Struct({
  round: Count,
  signatures: Schema.Array(Schema.Struct({ validator: Count, signature: Signature })),
})

export interface FinalBlock extends Block {
  readonly commit: Commit
}

/** A final block as it travels. All of it can be checked against the genesis. */
export interface ProvenBlock {
  readonly header: Header
  readonly txs: ReadonlyArray<Tx>
  readonly commit: Commit
}

export const ProvenBlock: Schema.Schema<ProvenBlock> = Schema.Struct({
  header: Header,
  txs: Schema.Array(Tx),
  commit: Commit,
})

interface Said {
  readonly height: number
  readonly round: number
  /** An index into the genesis. */
  readonly validator: number
  readonly signature: string
}

const said = { height: Count, round: Count, validator: Count, signature: Signature }

export interface Vote extends Said {
  readonly type: "prevote" | "precommit"
  readonly value: string | null
}

export const Vote: Schema.Schema<Vote> = Schema.Struct({
  type: Schema.Literal("prevote", "precommit"),
  value: Schema.NullOr(Hash),
  ...said,
})

export interface Proposal extends Said {
  readonly type: "proposal"
  readonly value: string
  readonly validRound: number
}

export const Proposal: Schema.Schema<Proposal> = Schema.Struct({
  type: Schema.Literal("proposal"),
  value: Hash,
  validRound: Integer(-1),
  ...said,
})

export type Signed = Vote | Proposal

export const Signed: Schema.Schema<Signed> = Schema.Union(Vote, Proposal)

/** Two different messages that one validator signed for the same height, round and step. */
export interface Evidence {
  readonly first: Signed
  readonly second: Signed
}

export const Evidence: Schema.Schema<Evidence> = Schema.Struct({ first: Signed, second: Signed })
