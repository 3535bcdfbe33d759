/** What the chain is made of. Hashes, keys and signatures are lower-case hex. */
import * as Schema from "effect/Schema"
import { Hex, Integer } from "nodewright"

export const Hash: Schema.Schema<string> = Hex(32)
export const PublicKey: Schema.Schema<string> = Hex(32)
const Signature = Hex(64)

export const MAX_UINT32 = 0xffff_ffff
const Uint32 = Integer(0, MAX_UINT32)

/** No space can be in it, as spaces part the fields of the text that is signed. */
export const Word: Schema.Schema<string> = Schema.String.pipe(
  Schema.pattern(/^[\w.:-]{1,64}$/, { description: "1 to 64 letters, digits or . _ : -" }),
)

/** A K-block holds at most this many microblocks and transfers together, so that they all fit one reply. */
export const MAX_KBLOCK_WEIGHT = 10_000

export interface KBlock {
  readonly number: number
  readonly time: number
  readonly nonce: number
  readonly prevHash: string
  readonly solver: string
}

export interface Transaction {
  readonly owner: string
  readonly receiver: string
  readonly amount: number
  readonly uuid: string
  readonly signature: string
}

export interface Microblock {
  readonly keyBlock: string
  readonly transactions: ReadonlyArray<Transaction>
  readonly publisher: string
  readonly signature: string
}

export type Block = KBlock | Microblock

type Fields<A> = { readonly [Name in keyof A]: Schema.Schema<A[Name]> }

export const kBlockFields: Fields<KBlock> = {
  number: Uint32,
  time: Uint32,
  nonce: Uint32,
  prevHash: Hash,
  solver: PublicKey,
}

export const KBlock: Schema.Schema<KBlock> = Schema.Struct(kBlockFields)

export const Transaction: Schema.Schema<Transaction> = Schema.Struct({
  owner: PublicKey,
  receiver: PublicKey,
  amount: Integer(1),
  uuid: Word,
  signature: Signature,
}).pipe(Schema.filter(({ owner, receiver }) => owner !== receiver || "the owner and the receiver must differ"))

export const microblockFields: Fields<Microblock> = {
  keyBlock: Hash,
  transactions: Schema.Array(Transaction).pipe(
    Schema.maxItems(MAX_KBLOCK_WEIGHT - 1, { description: `fewer than ${MAX_KBLOCK_WEIGHT} transfers` }),
  ),
  publisher: PublicKey,
  signature: Signature,
}

export const Microblock: Schema.Schema<Microblock> = Schema.Struct(microblockFields)

export const Block: Schema.Schema<Block> = Schema.Union(KBlock, Microblock)

export const isKBlock = (block: Block): block is KBlock => "prevHash" in block

export const weightOf = (block: Block): number => (isKBlock(block) ? 1 : 1 + block.transactions.length)

/** What may be applied only once. */
export const transferId = ({ owner, uuid }: Pick<Transaction, "owner" | "uuid">): string => `${owner} ${uuid}`

export const GENESIS: KBlock = {
  number: 0,
  time: 0,
  nonce: 0,
  prevHash: "0".repeat(64),
  solver: "10c75ef35720193a06ac6592342aa6e98e3df2a0698c4cd173305bbc2e4c5764",
}
