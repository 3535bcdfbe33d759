/** The graph node's database. A change to any of this needs a new version in `FORMAT`, and a migration. */
import * as Schema from "effect/Schema"
import { type Database, Table } from "nodewright"
import { TransferStatus } from "./methods.js"
import { Hash, KBlock, Microblock, Transaction } from "./model.js"

export const FORMAT: Database.Format = { name: "graph-chain", version: 1 }

/** Where a block is: a K-block's number and, for one of its microblocks, the position among them. */
export interface Place {
  readonly number: number
  readonly position?: number | undefined
}

const placeFields = { number: Schema.Int, position: Schema.optional(Schema.Int) }

export interface KBlockRow {
  readonly block: KBlock
  readonly microblocks: number
  readonly weight: number
}

export const KBlocks: Table.Table<number, KBlockRow> = Table.make(
  "kblocks",
  Table.numberKey,
  Schema.Struct({ block: KBlock, microblocks: Schema.Int, weight: Schema.Int }),
)

export const Microblocks: Table.Table<readonly [number, number], Microblock> = Table.make(
  "microblocks",
  Table.pairKey(Table.numberKey, Table.numberKey),
  Microblock,
)

/** By a block's hash. */
export const Places: Table.Table<string, Place> = Table.make("places", Table.textKey, Schema.Struct(placeFields))

/** Blocks in the order in which they were applied, from 0. Each digest covers its block and all before it. */
export const Log: Table.Table<number, Place & { readonly digest: string }> = Table.make(
  "log",
  Table.numberKey,
  Schema.Struct({ ...placeFields, digest: Hash }),
)

export const Balances: Table.Table<string, number> = Table.make("balances", Table.textKey, Schema.Int)

/** By `transferId`. Rows are never deleted, which is what makes "once, ever" hold. */
export const Applied: Table.Table<string, TransferStatus> = Table.make("applied", Table.textKey, TransferStatus)

/** Pending transfers, by order of arrival. */
export const Pool: Table.Table<number, Transaction> = Table.make("pool", Table.numberKey, Transaction)

/** K-blocks that wait for their parents, by number. There may be rivals for one number. */
export const Waiting: Table.Table<number, ReadonlyArray<KBlock>> = Table.make(
  "waiting",
  Table.numberKey,
  Schema.Array(KBlock),
)

/** "rules" holds the hash of the rules that the ledger was made under. "clearing" is there while the chain is cleared. */
export const Meta: Table.Table<string, string> = Table.make("meta", Table.textKey, Schema.String)
